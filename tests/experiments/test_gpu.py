import jax
import numpy as np

from experiments import gpu
from experiments.__main__ import main
from experiments.bench import hlo
from tests.instances import path


def test_the_check_says_what_it_ran_on(capsys):
    assert main(["gpu", "--networks", "2"]) == 0
    said = capsys.readouterr().out
    assert ("no GPU" in said) == (jax.default_backend() == "cpu")
    assert "networks a second; valid plans and true bounds" in said


def test_the_check_sees_each_fault():
    def faults(plan, bound):
        return gpu.faults(path(3), np.ones((3, 1)), np.array(plan, bool)[:, None], bound)

    assert faults([1, 0, 1], 2) == []
    assert faults([1, 1, 0], 2) == ["a plan holds a conflict"]
    assert faults([0, 1, 0], 2) == ["a plan is far from the optimum"]
    assert faults([1, 0, 1], np.nan) == faults([1, 0, 1], 1.9) == ["a bound is under the optimum"]


PROGRAM = """
%pick (a: s16[100], i: s32[4]) -> s16[4] {
  %a = s16[100]{0} parameter(0)
  %i = s32[4]{0} parameter(1)
  ROOT %g = s16[4]{0} gather(%a, %i), slice_sizes={1}
}
%step (t: (s16[100], s32[4])) -> s16[4] {
  %a = s16[100]{0} get-tuple-element(%t), index=0
  %i = s32[4]{0} get-tuple-element(%t), index=1
  ROOT %f = s16[4]{0} fusion(%a, %i), kind=kLoop, calls=%pick
}
%test (t: (s16[100], s32[4])) -> pred[] {
  ROOT %c = pred[] constant(true)
}
ENTRY %main (x: f32[2,5]) -> f32[2,5] {
  %x = f32[2,5]{1,0} parameter(0)
  %w = (s16[100]{0}, /*index=1*/s32[4]{0}) while(%x), condition=%test, body=%step, {"known_trip_count":{"n":"3"}}
  %v = (s16[100]{0}, s32[4]{0}) while(%x), condition=%test, body=%step
  ROOT %y = f32[2,5]{1,0} copy(%x)
}
"""  # noqa: E501


def test_the_counter_charges_loops_by_their_rounds_and_gathers_by_what_they_pick():
    rounds, gather = 3 + hlo.OPEN_ENDED, 8 + 16 + 8
    expected = {"launches": rounds + 1, "bytes": rounds * gather + 80, "waits": hlo.OPEN_ENDED + 1}
    assert hlo.count(PROGRAM) == expected
