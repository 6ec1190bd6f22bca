# cython: language_level=3, cdivision=True, initializedcheck=False
"""Loops over time: a linear recursion, a walk, and the filter of a hidden chain.

A chain is a table of logs and a row of `steps` for each time. At that time the state is one of
`size`, and the move from state i to state j has the log weight
``table[move + i * down + j * across] + table[emit + j * along]``.
The filters work in logs, normalised at each step, so that no outlier underflows.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int64_t

cdef double NEGLIGIBLE = 45.0


cdef struct Step:
    int64_t size
    int64_t move
    int64_t down
    int64_t across
    int64_t emit
    int64_t along


def recurse(
    double[::1] centres,
    double[::1] responses,
    const double[::1] of_counts,
    const double[::1] of_centres,
    const double[::1] lifts,
):
    """From the first time with a whole past, add to each centre its weighted past.

    A response that is NaN becomes its centre or, where the lift is not 0, log(exp(centre) + lift).
    """
    cdef Py_ssize_t t, j, lag
    cdef const Py_ssize_t[::1] lags = np.flatnonzero(np.logical_or(of_counts, of_centres)) + 1
    with nogil:
        for t in range(centres.shape[0]):
            for j in range(lags.shape[0] if t >= of_counts.shape[0] else 0):
                lag = lags[j]
                centres[t] += (
                    of_counts[lag - 1] * responses[t - lag] + of_centres[lag - 1] * centres[t - lag]
                )
            if responses[t] != responses[t]:
                responses[t] = log(exp(centres[t]) + lifts[t]) if lifts[t] else centres[t]


def recurse_slopes(
    double[:, ::1] slopes,
    const double[::1] of_counts,
    const double[::1] of_centres,
    const double[::1] gains,
    bint adjoint,
):
    """The derivative of `recurse`, on each row; or the transpose of that linear map.

    `gains` has the slope of each response in its own centre, which is 0 where it was seen.
    """
    cdef Py_ssize_t k, step, t, j, lag, start = of_counts.shape[0], size = slopes.shape[1]
    cdef const Py_ssize_t[::1] lags = np.flatnonzero(np.logical_or(of_counts, of_centres)) + 1
    cdef double weight
    with nogil:
        for step in range(size - start):
            t = size - 1 - step if adjoint else start + step
            for j in range(lags.shape[0]):
                lag = lags[j]
                weight = of_centres[lag - 1] + of_counts[lag - 1] * gains[t - lag]
                for k in range(slopes.shape[0] if weight else 0):
                    if adjoint:
                        slopes[k, t - lag] += weight * slopes[k, t]
                    else:
                        slopes[k, t] += weight * slopes[k, t - lag]


def walk(
    const double[:, ::1] cumulative,
    const int64_t[::1] starts,
    const double[:, ::1] uniforms,
    int64_t[:, ::1] paths,
):
    """Add to `paths` a draw from the row of the state before. False if a state has no row."""
    cdef Py_ssize_t k, t, state, low, high, middle
    for k in range(paths.shape[0]):
        state = starts[k]
        for t in range(paths.shape[1]):
            if state >= cumulative.shape[0]:
                return False
            low, high = 0, cumulative.shape[1] - 1
            while low < high:
                middle = (low + high) // 2
                if uniforms[k, t] < cumulative[state, middle]:
                    high = middle
                else:
                    low = middle + 1
            paths[k, t] += low
            state = paths[k, t]
    return True


cdef inline const Step* step_at(const int64_t[:, ::1] steps, Py_ssize_t t) noexcept nogil:
    return <const Step*>&steps[t, 0]


cdef inline double log_sum(
    const double* left, const double* right, Py_ssize_t stride, Py_ssize_t count
) noexcept nogil:
    """log of the sum of exp(left[i] + right[i * stride])."""
    cdef Py_ssize_t i, best = 0
    cdef double peak = -INFINITY, total = 1.0, term
    for i in range(count):
        term = left[i] + right[i * stride]
        if term != term:
            return term
        if term > peak:
            peak, best = term, i
    for i in range(count):
        term = left[i] + right[i * stride] - peak
        if i != best and term > -NEGLIGIBLE:
            total += exp(term)
    return peak + log(total)


cdef offsets_of(const int64_t[:, ::1] steps):
    """Where each step's states begin, after the single state before the first step."""
    return np.cumsum(np.concatenate([[0, 1], np.asarray(steps)[:, 0]]))


def forward(const double[::1] table, const int64_t[:, ::1] steps):
    """Each step's log-likelihood given the past, and the log filtered distributions, end to end."""
    cdef int64_t[::1] at = offsets_of(steps)
    cdef double[::1] logs = np.zeros(at[steps.shape[0] + 1]), gains = np.empty(steps.shape[0])
    cdef double zero = 0.0
    cdef Py_ssize_t t, j
    cdef const Step* step
    for t in range(steps.shape[0]):
        step = step_at(steps, t)
        for j in range(step.size):
            logs[at[t + 1] + j] = table[step.emit + j * step.along] + log_sum(
                &logs[at[t]], &table[step.move + j * step.across], step.down, at[t + 1] - at[t]
            )
        gains[t] = log_sum(&logs[at[t + 1]], &zero, 0, step.size)
        for j in range(step.size):
            logs[at[t + 1] + j] -= gains[t]
        PyErr_CheckSignals()
    return np.asarray(gains), np.asarray(logs)[1:]


cdef double backward(
    const double[::1] table, const int64_t[:, ::1] steps, int64_t[::1] at, double[::1] ahead,
    double[::1] after,
) except? -1:
    """Fill `after`, the log chance of the future given each state, up to a constant for each
    step; and `ahead`, the same with the state's own emission. Returns the log-likelihood."""
    cdef Py_ssize_t t, i, j
    cdef double peak, total = 0.0
    cdef const Step* step
    for t in range(steps.shape[0] - 1, -1, -1):
        step, peak = step_at(steps, t), -INFINITY
        for j in range(step.size):
            ahead[at[t + 1] + j] = after[at[t + 1] + j] + table[step.emit + j * step.along]
            peak = max(peak, ahead[at[t + 1] + j])
        for j in range(step.size):
            ahead[at[t + 1] + j] -= peak
        total += peak
        for i in range(at[t + 1] - at[t]):
            after[at[t] + i] = log_sum(
                &ahead[at[t + 1]], &table[step.move + i * step.down], step.across, step.size
            )
        PyErr_CheckSignals()
    return total + after[0]


def smooth(const double[::1] table, const int64_t[:, ::1] steps, const double[:, ::1] slopes):
    """Given all the data: the log-likelihood; the distributions of the states, end to end; the
    expected uses of each cell; and R, where slopes' R + R' slopes is the variance of the path's
    score.
    """
    cdef int64_t[::1] at = offsets_of(steps)
    cdef Py_ssize_t t, i, j, k, move, emit, width = slopes.shape[1], total = at[steps.shape[0] + 1]
    cdef Py_ssize_t most = np.max(np.asarray(steps)[:, 0])
    cdef double[::1] ahead = np.zeros(total), after = np.zeros(total), dists = np.zeros(total)
    cdef double[::1] uses = np.zeros(table.shape[0]), mean = np.zeros(width)
    cdef double[::1] shares = np.empty(most * most)
    cdef double[:, ::1] moments = np.zeros((table.shape[0], width))
    # The centred score so far, given the state before and given the state now.
    cdef double[:, ::1] before = np.zeros((most, width)), now = np.zeros((most, width))
    cdef double share, own, term, value = backward(table, steps, at, ahead, after)
    cdef const Step* step
    dists[0] = 1.0
    for t in range(steps.shape[0] if value > -INFINITY else 0):
        step = step_at(steps, t)
        for k in range(width):
            mean[k] = 0.0
        for i in range(at[t + 1] - at[t]):
            for j in range(step.size if dists[at[t] + i] > 1e-20 else 0):
                move, emit = step.move + i * step.down + j * step.across, step.emit + j * step.along
                term = table[move] + ahead[at[t + 1] + j] - after[at[t] + i]
                share = dists[at[t] + i] * exp(term) if term > -NEGLIGIBLE else 0.0
                shares[i * step.size + j] = share
                dists[at[t + 1] + j] += share
                for k in range(width if share else 0):
                    mean[k] += share * (slopes[move, k] + slopes[emit, k])
        for j in range(step.size):
            for k in range(width):
                now[j, k] = 0.0
        for i in range(at[t + 1] - at[t]):
            for j in range(step.size if dists[at[t] + i] > 1e-20 else 0):
                move, emit = step.move + i * step.down + j * step.across, step.emit + j * step.along
                share = shares[i * step.size + j]
                uses[move] += share
                uses[emit] += share
                for k in range(width if share else 0):
                    own = slopes[move, k] + slopes[emit, k] - mean[k]
                    term = share * (before[i, k] + 0.5 * own)
                    moments[move, k] += term
                    moments[emit, k] += term
                    now[j, k] += share * (before[i, k] + own)
        for j in range(step.size):
            share = 1 / dists[at[t + 1] + j] if dists[at[t + 1] + j] > 1e-20 else 0.0
            for k in range(width):
                before[j, k] = now[j, k] * share
        PyErr_CheckSignals()
    return value, np.asarray(dists)[1:], np.asarray(uses), np.asarray(moments)


def viterbi(const double[::1] table, const int64_t[:, ::1] steps):
    """The likeliest path."""
    cdef int64_t[::1] at = offsets_of(steps), path = np.zeros(steps.shape[0] + 1, dtype=np.int64)
    cdef Py_ssize_t t, i, j, total = at[steps.shape[0] + 1]
    cdef double[::1] best = np.zeros(total)
    cdef int64_t[::1] choice = np.zeros(total, dtype=np.int64)
    cdef double term, peak
    cdef const Step* step
    for t in range(steps.shape[0] - 1, -1, -1):
        step = step_at(steps, t)
        for i in range(at[t + 1] - at[t]):
            peak = -INFINITY
            for j in range(step.size):
                term = table[step.move + i * step.down + j * step.across]
                term += table[step.emit + j * step.along] + best[at[t + 1] + j]
                if term > peak:
                    peak, choice[at[t] + i] = term, j
            best[at[t] + i] = peak
    for t in range(steps.shape[0]):
        path[t + 1] = choice[at[t] + path[t]]
    return np.asarray(path)[1:]
