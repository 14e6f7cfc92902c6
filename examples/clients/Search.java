// A small search that speaks lotfront's protocol for programs: see docs/programs.md.
import java.io.*;
import java.util.*;

public class Search {
    record Plan(long[] boxes, double cost, double space, double violation) {
        boolean beats(Plan other) {
            if (violation != other.violation) return violation < other.violation;
            return cost <= other.cost && space <= other.space;
        }
    }

    static final BufferedReader in = new BufferedReader(new InputStreamReader(System.in));

    static long[] readWhole() throws IOException {
        return Arrays.stream(in.readLine().trim().split(" ")).mapToLong(Long::parseLong).toArray();
    }

    static void request(String word, List<long[]> plans) {
        var text = new StringBuilder(word + " " + plans.size() + "\n");
        for (long[] plan : plans) {
            for (long boxes : plan) text.append(boxes).append(' ');
            text.append('\n');
        }
        System.out.print(text);
        System.out.flush();
    }

    public static void main(String[] arguments) throws IOException {
        long[] first = readWhole();
        int cells = (int) (first[0] * first[1]), most = (int) first[2];
        var random = new Random(first[4]);
        var best = new ArrayList<>(List.of(new Plan(new long[cells], 0, 0, 1e300)));
        for (long left = first[3]; left > 0; left -= 50) {
            var batch = new ArrayList<long[]>();
            while (batch.size() < Math.min(left, 50)) {
                long[] boxes = best.get(random.nextInt(best.size())).boxes.clone();
                for (int change = 0; change < 2; change++) {
                    long step = random.nextInt(most + 1) >> random.nextInt(6);
                    boxes[random.nextInt(cells)] += random.nextBoolean() ? step : -step;
                }
                batch.add(boxes);
            }
            request("cover", batch);
            for (int k = 0; k < batch.size(); k++) batch.set(k, readWhole());
            request("evaluate", batch);
            for (long[] boxes : batch) {
                var words = Arrays.stream(in.readLine().trim().split(" "));
                double[] scores = words.mapToDouble(Double::parseDouble).toArray();
                var plan = new Plan(boxes, scores[0], scores[1], scores[2]);
                if (best.stream().anyMatch(old -> old.beats(plan))) continue;
                best.removeIf(plan::beats);
                best.add(plan);
            }
        }
        request("return", best.stream().filter(p -> p.violation == 0).map(Plan::boxes).toList());
    }
}
