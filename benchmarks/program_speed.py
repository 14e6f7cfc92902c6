"""Evaluations a second through `exec:`, with a C++ client that does nothing but ask and read."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from lotfront.heuristics import Problem
from lotfront.models import load_instance
from lotfront.validation.runs.run import Trial
from lotfront.validation.runs.spec import NamedHeuristic

CLIENT = r"""
#include <iostream>
#include <random>
int main(int, char** arguments) {
    std::ios::sync_with_stdio(false);
    long batch = atol(arguments[1]), products, periods, most, left, seed;
    std::cin >> products >> periods >> most >> left >> seed;
    std::mt19937 random(seed);
    for (double number; left > 0; left -= batch) {
        std::cout << "evaluate " << batch << '\n';
        for (long cell = 1; cell <= batch * products * periods; ++cell)
            std::cout << random() % (most + 1) << (cell % (products * periods) ? ' ' : '\n');
        std::cout.flush();
        for (long k = 0; k < 3 * batch; ++k) std::cin >> number;
    }
    std::cout << "return 0" << std::endl;
}
"""
EVALUATIONS = {100: 200_000, 1: 20_000}


def in_python(instance, batch, evaluations):
    """The same batches with no protocol, by CPU time."""
    problem = Problem(instance, evaluations)
    plans = np.random.default_rng(0).integers(0, instance.max_boxes, (batch, *instance.shape))
    started = time.process_time()
    while problem.evaluations_left:
        problem.evaluate(plans)
    return evaluations / (time.process_time() - started)


def main():
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(folder, "client.cpp"), Path(folder, "client")
        source.write_text(CLIENT)
        subprocess.run(["g++", "-O2", "-o", program, source], check=True, timeout=120)
        print("| Instance | Batch | A second | A CPU second | The evaluator alone |")
        print("| --- | --- | --- | --- | --- |")
        for instance in map(load_instance, ("small-basic", "paper-1", "paper-3")):
            for batch, evaluations in EVALUATIONS.items():
                alone = in_python(instance, batch, evaluations // 10)
                loader = NamedHeuristic.of(f"exec:{program} {batch}").loader
                run = loader.perform(Trial(instance, None, 0, evaluations), None)
                assert not run.breaches, run.breaches
                rates = (evaluations / run.seconds, evaluations / run.cpu_seconds, alone)
                print(f"| {instance.name} | {batch} |", *(f"{rate:,.0f} |" for rate in rates))


if __name__ == "__main__":
    main()
