"""Rating transitions whose matrix depends on a hidden Markov state of the economy."""

from dataclasses import dataclass

import numpy as np
import pandas

from credit_lib.checks import checked
from credit_lib.errors import InputError
from credit_lib.numerics.jit import Array, kernel
from credit_lib.numerics.seeds import Seed, generator
from credit_lib.printing import Report

DEFAULT = "D"
STATE_NAMES = {1: ("average",), 2: ("good", "bad"), 3: ("good", "moderate", "bad")}


@kernel
def _walk(cuts: Array, uniforms: Array) -> np.ndarray:
    """Draw states by inversion. ``cuts`` has cumulated chances: after each state, then at the start."""
    states = np.empty(uniforms.shape, np.int8)
    for t in range(len(uniforms)):
        for n in range(uniforms.shape[1]):
            before, state = states[t - 1, n] if t else len(cuts) - 1, 0
            for s in range(cuts.shape[1] - 1):
                state += uniforms[t, n] > cuts[before, s]
            states[t, n] = state
    return states


@dataclass(frozen=True, eq=False, repr=False)
class Regimes(Report):
    """One to three rating transition matrices, from good to bad, and the chain that switches between them.

    Source: Nickerson and Griffin (2017), section 4.

    Attributes
    ----------
    grades
        From best to worst.
    matrices
        One period's probabilities, by state, grade left and grade reached. A further, last column is default.
    switching
        The probabilities from each state (rows) to each state (columns).
    start
        The state's probabilities one period before a simulation begins. None means the long-run shares.
    frequency
        The length of a period, such as ``month``. ``period`` leaves it open.
    """

    grades: tuple[str, ...]
    matrices: Array
    switching: Array
    start: Array | None = None
    notes: tuple[str, ...] = ()
    frequency: str = "period"

    def __post_init__(self) -> None:
        for name in ("matrices", "switching") if self.start is None else ("matrices", "switching", "start"):
            values = np.atleast_1d(checked(name, getattr(self, name)))
            if np.abs(values.sum(axis=-1) - 1).max() > 1e-8:
                raise InputError(f"each row of {name} must add up to 1")
            object.__setattr__(self, name, values)
        states, size = len(self.switching), len(self.grades)
        if states not in STATE_NAMES or self.switching.shape != (states, states):
            raise InputError("switching must be a square matrix of one, two or three states")
        if self.matrices.shape not in ((states, size, size), (states, size, size + 1)):
            raise InputError(
                f"matrices of shape {self.matrices.shape} do not fit {states} states and {size} grades"
            )
        if self.start is not None and self.start.shape != (states,):
            raise InputError(f"start must hold one probability for each of the {states} states")

    @property
    def states(self) -> tuple[str, ...]:
        """The states' names."""
        return STATE_NAMES[len(self.switching)]

    def matrix(self, state: str) -> pandas.DataFrame:
        """Return one state's transition matrix."""
        if state not in self.states:
            raise InputError(f"state must be one of {', '.join(self.states)}; got {state!r}")
        reached = [*self.grades, DEFAULT][: self.matrices.shape[2]]
        return pandas.DataFrame(self.matrices[self.states.index(state)], list(self.grades), reached)

    def drift(self) -> pandas.DataFrame:
        """Return the expected number of grades lost in a period, by grade and state (equation 5)."""
        lost = self.matrices @ np.arange(self.matrices.shape[2]) - np.arange(len(self.grades))
        return pandas.DataFrame(lost.T, list(self.grades), list(self.states))

    def long_run_shares(self) -> Array:
        """Return the share of periods that the economy spends in each state."""
        size = len(self.switching)
        system = np.vstack([self.switching.T - np.eye(size), np.ones(size)])
        shares = np.maximum(np.linalg.lstsq(system, np.eye(size + 1)[-1])[0], 0)
        return shares / shares.sum()

    def averaged(self) -> "Regimes":
        """Return a single regime with the long-run average matrix: ratings move, but not together."""
        average = np.tensordot(self.long_run_shares(), self.matrices, 1)
        return Regimes(self.grades, np.minimum(average, 1)[None], np.ones((1, 1)), frequency=self.frequency)

    def simulate(self, periods: int, paths: int, *, seed: Seed) -> np.ndarray:
        """Draw the state's number, 0 for good, as an array of paths by periods."""
        rng = generator(seed)
        first = (self.long_run_shares() if self.start is None else self.start) @ self.switching
        cuts = np.vstack([self.switching, first]).cumsum(axis=1)
        if len(self.switching) == 1:
            return np.zeros((periods, paths), np.int8).T
        return _walk(cuts, rng.random((periods, paths))).T

    def _parts(self) -> tuple[str, list[pandas.DataFrame]]:
        switching = pandas.DataFrame(self.switching, [f"from {s}" for s in self.states], list(self.states))
        by_grade = {"grades lost": self.drift()}
        if self.matrices.shape[2] > len(self.grades):
            by_grade["PD"] = pandas.DataFrame(self.matrices[..., -1].T, list(self.grades), list(self.states))
        return "Switching probabilities, and what each grade expects in a period", [
            switching,
            pandas.concat(by_grade, axis=1),
        ]
