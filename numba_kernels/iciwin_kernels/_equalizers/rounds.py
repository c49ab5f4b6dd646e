"""`banded`, `mmse` and `iterative`: rounds of linear MMSE, each with the last one's decisions."""

from iciwin_kernels._batch import Channel, Windowed
from iciwin_kernels._equalizers.arrays import Estimates, Layout, Seam, Signal
from iciwin_kernels._equalizers.banding import (
    Probes,
    equivalent_noise,
    factorize,
    load_band,
    new_band,
)
from iciwin_kernels._equalizers.beliefs import load_prior, load_samples, store, unbias
from iciwin_kernels._equalizers.caution import assess, excuse, plan_round
from iciwin_kernels._equalizers.feedback import (
    feed_back,
    measure_misses,
    new_decisions,
    widen,
)
from iciwin_kernels._equalizers.gradients import new_problem, refine, solve_band, unexplained
from iciwin_kernels._equalizers.observing import BANDED_SPIKE, crowded, plainly_foreign
from iciwin_kernels._equalizers.product import load_operator, new_operator
from iciwin_kernels._equalizers.soft import Alphabet
from iciwin_kernels._equalizers.spreading import despread, feed_back_spread, new_spreader
from iciwin_kernels._jit import Kernel
from iciwin_kernels._lanes import WIDTH, any_lane, gather, real_lanes, real_zero, scatter


@Kernel
def equalize(
    channel: Channel,
    windowed: Windowed,
    signal: Signal,
    layout: Layout,
    seam: Seam,
    probes: Probes,
    alphabet: Alphabet,
    rounds: int,
    out: Estimates,
) -> None:
    """No rounds is the banded model's own solve, and one is plain linear MMSE.

    Below two, `alphabet` only rates the result, and may have no levels.
    """
    (_, antennas, size), count = signal.values.shape, 0.0
    for k in range(size):
        count += layout.active[k]
    guarded, pilots = count < size, signal.pilots.shape[1] > 0
    band, problem = new_band(windowed, antennas), new_problem(antennas, size)
    operator = new_operator(channel, antennas, layout, seam, rounds > 0 or pilots)
    decisions, spreader = new_decisions(size, alphabet), new_spreader(layout.spread)
    mean, variance, work = problem.mean, problem.variance, real_lanes((len(probes.times), 2))
    for first in range(0, len(channel.noise), WIDTH):
        noise, power = load_band(channel, windowed, layout, first, band)
        load_operator(channel, first, operator)
        load_prior(signal, layout, first, mean, variance)
        deaf = (
            plainly_foreign(signal, layout.active, noise, power, first) if guarded else real_zero()
        )
        load_samples(signal, layout.active, deaf, first, problem.samples)
        untested = guarded and any_lane(1.0 - deaf)
        leakage, unfinished, goal = gather(windowed.leakage, first, 0), real_zero(), real_zero()
        caution = assess(
            band.window[: size * min(rounds, 1)], decisions.margin, noise, power, leakage
        )
        left, misfit = max(rounds, 1) - 1, real_zero()
        while left >= 0:
            if rounds:
                delta, goal = plan_round(caution, variance, count, rounds, left)
            else:
                delta = power * equivalent_noise(
                    channel, windowed, probes, first, band.coupling, work
                )
            factorize(band, variance, layout.active, deaf, power, noise, delta)
            solve_band(operator, band, problem, left >= rounds - 1 and not pilots)
            if rounds:
                unfinished = max(refine(operator, band, problem, noise, deaf, goal) / count, 0.0)
            if untested:
                untested = False
                if rounds:
                    expected, scale = noise * (1.0 + unfinished), (noise + delta) / power
                    loud = unexplained(operator, band, problem, expected, scale, decisions.errors)
                else:
                    loud = crowded(problem.solution, band.gain, layout.active, BANDED_SPIKE)
                if any_lane(loud > deaf):  # the others come to the same bits again
                    deaf = max(deaf, loud)
                    load_samples(signal, layout.active, deaf, first, problem.samples)
                    continue
            if len(layout.spread):
                despread(spreader, band, problem, decisions)
            else:
                for k in range(size):
                    decisions.symbols[k], decisions.errors[k] = unbias(
                        mean[k], variance[k], problem.solution[k], band.gain[k]
                    )
            misses = measure_misses(decisions, 1.0 + unfinished, layout, signal, first)
            # Spread symbols' wrong decisions confirm each other, and hide in the later rounds.
            misfit = max(misses, misfit) if len(layout.spread) else misses
            if rounds > 1:
                widen(decisions, layout.data, caution.allowed)
            if left == 0:
                scatter(out.misfit, first, 0, misfit if rounds else excuse(misfit, noise, delta))
            elif len(layout.spread):
                feed_back_spread(spreader, decisions, mean, variance)
            else:
                feed_back(decisions, layout.data, mean, variance)
            left -= 1
        for k in range(size):
            store(out, first, k, layout.active[k], decisions.symbols[k], decisions.errors[k])
        scatter(out.deaf, first, 0, deaf)
