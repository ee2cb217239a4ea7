"""Checks that pdflatex sets what `mcs derive` prints, and that SymPy keeps its names apart.

Usage: MCS=target/release/mcs python -m unittest discover tests/outside
"""

import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any

import sympy as sp

MCS = Path(os.environ["MCS"]).resolve()
ROOT = Path(__file__).resolve().parents[2]

# Names that Python folds or reserves, that LaTeX sets alike, or that mcs gives to other things.
NAMES = """
    ℓ l ϵ ε epsilon ϕ φ phi ϑ θ ϱ ρ ħ h ℏ c₀ c0 c_0 _c0 κ₁ kappa_1 Å A Α é e a_ħ 温度 д ｘ ͺ ª a
    lambda lambda_ λ psi psi_ c__x c_x p__1 p1 p_1 part__1 part1 n1 normal__1 e2 sum int range surfaces __debug__
"""


def derive(model: Path | str, form: str) -> str:
    command = [str(MCS), "derive", str(model), "--format", form]
    return subprocess.run(command, check=True, capture_output=True, encoding="utf-8").stdout


def crowded_model(folder: Path, names: list[str]) -> Path:
    """An energy with a power of c for each name, beside an array, a table and two files' private names."""
    for name, value in (("first", 2), ("second", 3)):
        (folder / f"{name}.mcs").write_text(f"let _k = {value}*c\nenergy _G = _k^2\n")
    (folder / "g.csv").write_text("0,0\n1,1\n2,4\n")
    params = "".join(f"param {name} = {k}\n" for k, name in enumerate(names, 1))
    terms = " + ".join(f"{name}*c^{k}" for k, name in enumerate(names, 1))
    text = f"""
        use "first.mcs"
        use "second.mcs"
        dimension 1
        field c: equilibrium
        field p[2]: equilibrium
        let g = table("g.csv")
        {params}
        energy F = {terms} + g(c) + p[1]*normsq(grad(c))
    """
    (folder / "m.mcs").write_text(text, encoding="utf-8")
    return folder / "m.mcs"


class Names(unittest.TestCase):
    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def assert_typesets_inside_the_page(self, document: str) -> None:
        (self.folder / "m.tex").write_text(document, encoding="ascii")
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "m.tex"]
        run = subprocess.run(command, cwd=self.folder, check=False, capture_output=True)
        log = (self.folder / "m.log").read_text(encoding="latin-1")
        self.assertEqual(re.findall(r"^(?:!|Overfull|Missing character).*", log, re.MULTILINE), [])
        self.assertEqual(run.returncode, 0)

    def test_every_shipped_model_typesets_inside_the_page(self) -> None:
        models = sorted(ROOT.glob("models/*.mcs"))
        self.assertGreaterEqual(len(models), 12)
        for model in models:
            with self.subTest(model=model.stem):
                self.assert_typesets_inside_the_page(derive(model.stem, "latex"))

    def test_long_fractions_roots_powers_and_branches_typeset_inside_the_page(self) -> None:
        long = " + ".join(f"{k}.25*c^{k}" for k in range(1, 25))
        energy = f"({long})/(1 + {long}) + sqrt({long}) + 2^({long}) + (if c > 0 then {long} else 0)"
        (self.folder / "m.mcs").write_text(f"dimension 1\nfield c: equilibrium\nenergy F = {energy}\n")
        self.assert_typesets_inside_the_page(derive(self.folder / "m.mcs", "latex"))

    def test_latex_sets_every_name_and_no_two_alike(self) -> None:
        names = NAMES.split()
        document = derive(crowded_model(self.folder, names), "latex")
        self.assert_typesets_inside_the_page(document)
        energy = document.split("\\eq{F = ")[1].split("\\eq")[0]
        factors = [term.split("\\by")[0].strip() for term in energy.split("+") if re.search(r"\\by c(\^|\s)", term)]
        self.assertEqual(len(set(factors)), len(names), factors)

    def test_sympy_keeps_every_name_apart(self) -> None:
        names = NAMES.split()
        module: dict[str, Any] = {}
        exec(derive(crowded_model(self.folder, names), "sympy"), module)  # noqa: S102
        self.assertEqual(sorted(module["parameters"].values()), list(range(1, len(names) + 1)))
        state = {module["c"]: 1, module["p__1"]: 5, module["c__x"]: 7}
        psi = module["psi"].subs(module["parameters"]).subs(state)
        self.assertAlmostEqual(float(psi), sum(range(len(names) + 1)) + 1 + 5 * 7**2 + 2**2 + 3**2)
        self.assertEqual(module["lambda_"], sp.Symbol("lambda_", real=True))
        self.assertEqual(module["parameters"][module["lambda_"]], names.index("lambda_") + 1)
