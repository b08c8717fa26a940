"""One shift in ln α, in a stated year. `ln_alpha` is its value after the shift."""

from salmon_bayes.inference.priors import Parameter, Prior
from salmon_bayes.stock_recruit.productivity.process import Choice, Process

_SHIFT = Parameter("shift", Prior("Normal", 0, 1), "ln α after the shift, less ln α before it")
PROCESS = Process(
    "shift",
    "independent normal errors and a shift in {shifted} from brood {shift_year} on",
    (Choice(_SHIFT, (-10, 10)),),
    arrays=lambda years, first: {"before_shift": (years < first).astype(float)},
    change=lambda parameters, arrays: -parameters["shift"] * arrays["before_shift"],
    recent="the productivity of broods from {shift_year} on",
)
