// A small search that speaks lotfront's protocol for programs: see docs/programs.md.
import { createInterface } from "node:readline";

const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
const read = async () => (await lines.next()).value.trim().split(" ").map(Number);
const request = (word, plans) =>
  console.log([`${word} ${plans.length}`, ...plans.map((plan) => plan.join(" "))].join("\n"));
const beats = (a, b) =>
  a.violation !== b.violation ? a.violation < b.violation : a.cost <= b.cost && a.space <= b.space;

let [products, periods, most, left, seed] = await read();
let state = (seed % 2147483646) + 1; // Math.random takes no seed
const random = (n) => (state = (state * 48271) % 2147483647) % n;
let best = [{ boxes: Array(products * periods).fill(0), violation: Infinity }];
for (; left > 0; left -= 50) {
  const batch = Array.from({ length: Math.min(left, 50) }, () => {
    const boxes = [...best[random(best.length)].boxes];
    for (const _ of [1, 2])
      boxes[random(boxes.length)] += (random(most + 1) >> random(6)) * (random(2) ? 1 : -1);
    return boxes;
  });
  request("cover", batch);
  for (const k of batch.keys()) batch[k] = await read();
  request("evaluate", batch);
  for (const boxes of batch) {
    const [cost, space, violation] = await read();
    const plan = { boxes, cost, space, violation };
    if (!best.some((old) => beats(old, plan))) best = [...best.filter((old) => !beats(plan, old)), plan];
  }
}
request("return", best.filter((plan) => !plan.violation).map((plan) => plan.boxes));
