import pickle

from fastopt_bench.common.diagnostics import Argument, Code, RefusalError, in_words, message


class Example(Code):
    ODD = "{field} {cell!r} is odd{size}; give {ways: or }, {--date-order} or {--date:3 May 10:00}"
    SIZE = " by {gap:.1f} (see {--style:european})"


WAYS = [Argument("--cash-dividend", "cash_dividends="), "nothing"]


def test_a_sentence_names_flags_on_the_command_line_and_keywords_in_python():
    odd = Example.ODD(field="spot", cell="--x {y}", size=Example.SIZE(gap=0.25), ways=WAYS)
    assert str(odd) == (
        "spot '--x {y}' is odd by 0.2 (see --style european); "
        "give --cash-dividend or nothing, --date-order or --date '3 May 10:00'"
    )
    assert in_words(RefusalError(odd), in_python=True) == (
        "spot '--x {y}' is odd by 0.2 (see style='european'); "
        "give cash_dividends= or nothing, date_order= or date='3 May 10:00'"
    )


def test_a_users_text_is_cut_short_and_an_absent_clause_is_left_out():
    words = str(Example.ODD(field="spot", cell="x" * 1000, size=None, ways=WAYS))
    assert "x... is odd; give" in words and len(words) < 200


def test_a_refusal_crosses_to_another_process():
    error = RefusalError(Example.SIZE(gap=1), in_python=True)
    copy = pickle.loads(pickle.dumps(error))
    assert (copy.diagnostic, str(copy)) == (error.diagnostic, str(error))


def test_a_message_needs_no_code():
    plain = message("{name!r} is unknown; give {--date}", name="{x}")
    assert plain.code is None
    assert plain.words(in_python=True) == "'{x}' is unknown; give date="
