// A small search that speaks lotfront's protocol for programs: see docs/programs.md.
#include <algorithm>
#include <iostream>
#include <random>
#include <vector>

struct Plan { std::vector<long> boxes; double cost, space, violation; };

bool beats(const Plan& a, const Plan& b) {
    if (a.violation != b.violation) return a.violation < b.violation;
    return a.cost <= b.cost && a.space <= b.space;
}

void request(const char* word, const std::vector<Plan>& plans) {
    std::cout << word << ' ' << plans.size() << '\n';
    for (const Plan& plan : plans) {
        for (long boxes : plan.boxes) std::cout << boxes << ' ';
        std::cout << '\n';
    }
    std::cout.flush();
}

int main() {
    std::ios::sync_with_stdio(false);
    long products, periods, most, left, seed;
    std::cin >> products >> periods >> most >> left >> seed;
    std::mt19937_64 random(seed);
    std::vector<Plan> best{{std::vector<long>(products * periods), 0, 0, 1e300}};
    while (left > 0) {
        std::vector<Plan> batch(std::min(left, 50L));
        left -= batch.size();
        for (Plan& plan : batch) {
            plan = best[random() % best.size()];
            for (int change = 0; change < 2; ++change) {
                long step = random() % (most + 1) >> random() % 6;
                plan.boxes[random() % plan.boxes.size()] += random() % 2 ? step : -step;
            }
        }
        request("cover", batch);
        for (Plan& plan : batch) for (long& boxes : plan.boxes) std::cin >> boxes;
        request("evaluate", batch);
        for (Plan& plan : batch) {
            std::cin >> plan.cost >> plan.space >> plan.violation;
            if (std::ranges::any_of(best, [&](auto& old) { return beats(old, plan); })) continue;
            std::erase_if(best, [&](auto& old) { return beats(plan, old); });
            best.push_back(plan);
        }
    }
    std::erase_if(best, [](auto& plan) { return plan.violation > 0; });
    request("return", best);
}
