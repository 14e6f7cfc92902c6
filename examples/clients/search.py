# A small search that speaks lotfront's protocol for programs: see docs/programs.md.
import random


def request(word, plans):
    print(word, len(plans))
    print("".join(" ".join(map(str, plan)) + "\n" for plan in plans), end="", flush=True)


def beats(a, b):
    return a[2] < b[2] if a[2] != b[2] else a[0] <= b[0] and a[1] <= b[1]


products, periods, most, evaluations, seed = map(int, input().split())
random.seed(seed)
best = {(0, 0, float("inf")): [0] * (products * periods)}
for left in range(evaluations, 0, -50):
    batch = [list(plan) for plan in random.choices(list(best.values()), k=min(left, 50))]
    for plan in batch * 2:
        step = random.randint(0, most) >> random.randrange(6)
        plan[random.randrange(len(plan))] += random.choice([step, -step])
    request("cover", batch)
    batch = [list(map(int, input().split())) for _ in batch]
    request("evaluate", batch)
    for plan in batch:
        scores = tuple(map(float, input().split()))
        if not any(beats(old, scores) for old in best):
            best = {old: best[old] for old in best if not beats(scores, old)} | {scores: plan}
request("return", [plan for scores, plan in best.items() if scores[2] == 0])
