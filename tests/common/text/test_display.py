"""Text on its way out."""

from fastopt_bench.common.text.display import latex_text


def test_latex_sets_a_power_as_one_and_keeps_other_carets_and_backticks():
    assert latex_text("2^28 steps") == "2$^{28}$ steps"
    assert latex_text("`^SPX`") == r"\`{}\^{}SPX\`{}"
