import io
from contextlib import redirect_stdout

import pytest

from wellaligned._support.spelling import legible
from wellaligned._support.table import Table, Tabular


def stream(encoding):
    return io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)


@pytest.mark.parametrize(
    ("text", "encoding", "expected"),
    [
        ("σᵐ ≥ μΔ", "utf-8", "σᵐ ≥ μΔ"),
        ("σᵐ ≥ μΔ", "cp1252", "sigma^m >= mu Delta"),
        ("K_ε ≤ 2·10⁻²³, café", "cp1252", "K_epsilon <= 2·10^-23, café"),
        ("‖∇f(x₀)‖² × λ_min, café", "ascii", "||nabla f(x_0)||^2 x lambda_min, cafe"),
        ("σ̂ of 鞍", "ascii", r"sigma_hat of \u978d"),
    ],
)
def test_only_what_cannot_be_encoded_is_spelt_out(text, encoding, expected):
    assert legible(text, stream(encoding)) == expected


def test_a_printed_result_keeps_its_columns_in_a_code_page():
    class Result(Tabular):
        def _tables(self):
            return [Table("Δ", ["σ", "b"], [["1", "2"]])]

    with redirect_stdout(stream("cp1252")) as out:
        print(Result())
    title, header, rule, row = out.buffer.getvalue().decode("cp1252").splitlines()
    assert (title, header.split(), set(rule)) == ("Delta", ["sigma", "b"], {"-"})
    assert header.index("b") == row.index("2")
