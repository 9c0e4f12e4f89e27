"""What vector lanes gain in the Laplace engine, and how near one sweep comes to this core's limit.

The operations of a sweep are counted in its code, after unused ones are removed. A fused multiply
and add counts as two. The limit is measured in the same run, by a loop of nothing but those.
"""

import re
import timeit
from collections import Counter
from unittest.mock import patch

import numpy as np

import ctspm
from ctspm._estimators.statespace.inference.restore import posterior_of
from ctspm._numerics.lanes import machine, program
from ctspm._numerics.lanes.table import Table
from ctspm._numerics.laplace import mode
from ctspm._numerics.laplace import scalars as s
from ctspm._numerics.laplace.marginal import Marginal, Request
from ctspm._numerics.laplace.node import Node
from ctspm._numerics.laplace.tables import Tables, forward

TOP = np.int32(0)
_CHAINS, _ROUNDS = 16, 100_000
_FLOPS = {"fmuladd": 2, "fadd": 1, "fmul": 1, "fdiv": 1}


def fastest(work, number=20):
    work()
    return min(timeit.repeat(work, number=number, repeat=30)) / number


def peak():
    """Operations per second of independent chains of fused multiplications and additions."""

    def function(count, table):
        def step(_, values):
            return [0.5 * value + 1.0 for value in values]

        values = forward(s.read(count, TOP)[0], step, s.read(table, TOP))
        return count, s.write(table, TOP, values)

    tables = {"count": Table(1, common=True, integers=True), "table": Table(_CHAINS)}
    compiled = program.Program("peak", lambda: function, [__name__], tables)
    space = compiled.take(1, 2)
    space["count"][0] = _ROUNDS
    return 2 * _CHAINS * _ROUNDS * space.lanes / fastest(lambda: compiled.run(space, space.lanes))


def sweep(marginal, vector, solution):
    """The operations of a backward sweep for each node and lane, its seconds, and its lanes."""
    chain, engine = marginal.chain, marginal._program

    def function(*arrays):
        t = dict(zip(engine.tables, arrays, strict=True))
        shared = [s.read(t["parameters"], np.int32(at))[0] for at in range(len(chain.shared))]
        count = s.read(t["count"], TOP)[0]
        tables = Tables(Node(chain), t["parameters"], t["data"], t["picks"], count, shared)
        t["policies"], end = mode._sweep(tables, t["path"], t["policies"], np.float64(1))
        t["summary"] = s.write(t["summary"], TOP, [end.log_determinant, end.gain, 0.0, 0.0])
        return tuple(t.values())

    lanes = machine.width()
    marginal.solve_all(np.repeat(vector[:, None], lanes, axis=1), [Request(solution)] * lanes)
    space = engine.take(len(solution.states), lanes)  # the tables of that call
    compiled = program.Program("sweep", lambda: function, [__name__], engine.tables)
    loop = re.search(
        r"\nbody\d+:(.*?)\nend\d+:", str(machine.module_of(compiled.text, lanes)), re.S
    )
    counts = Counter(re.findall("|".join(_FLOPS), loop[1]))
    return counts, fastest(lambda: compiled.run(space, lanes)), lanes


def evaluation(marginal, vector, solution, sets):
    """Seconds for the mode, the determinant and the gradient of this many parameter sets."""
    vectors = np.repeat(vector[:, None], sets, axis=1)
    return fastest(lambda: marginal.solve_all(vectors, [Request(solution)] * sets), 3)


def main():
    posterior = posterior_of(ctspm.fit(ctspm.example()))
    problem, point = posterior.problem, posterior.optimum.point
    marginal, solution = problem.marginal, point.solution
    near, nodes = problem.vector(point.position + 0.01), len(solution.states)
    print(f"{machine.processor()[0]}; the example stock, with {nodes} nodes")
    print("| Code | Parameter sets | A call | A set |\n|---|---|---|---|")
    rows = [("Lanes", x, evaluation(marginal, near, solution, x)) for x in (1, machine.width())]
    with (
        patch.object(program, "_programs", {}),
        patch.object(program.Program, "_make", lambda _: {}),
    ):
        fallback = Marginal(marginal.chain, marginal.nodes, len(near))
        rows.append(("XLA, if lanes fail", 1, evaluation(fallback, near, solution, 1)))
    for name, sets, seconds in rows:
        print(f"| {name} | {sets} | {seconds * 1e3:.2f} ms | {seconds / sets * 1e3:.3f} ms |")
    counts, seconds, lanes = sweep(marginal, near, solution)
    flops, limit = sum(_FLOPS[name] * count for name, count in counts.items()), peak()
    rate = flops * nodes * lanes / seconds
    print(f"One sweep: {flops} operations for each node and lane, from {dict(counts)}.")
    print(f"It takes {seconds / nodes * 1e9:.0f} ns a node in {lanes} lanes.")
    print(
        f"That is {rate / 1e9:.0f} GFLOP/s, or {rate / limit:.0%} of the limit, {limit / 1e9:.0f}."
    )


if __name__ == "__main__":
    main()
