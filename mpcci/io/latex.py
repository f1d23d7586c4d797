"""Any text as LaTeX that pdflatex compiles with no package."""

import re
import unicodedata


def _commands(pairs: str, form: str) -> dict[str, str]:
    return {pair[0]: form.format(pair[1:]) for pair in pairs.split()}


_GREEK = """
    αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa
    λlambda μmu νnu ξxi πpi ρrho ϱvarrho σsigma ςvarsigma τtau υupsilon φvarphi ϕphi χchi ψpsi
    ωomega ΓGamma ΔDelta ∆Delta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega
"""
_MATHEMATICS = """
    ≤leq ⩽leq ≥geq ⩾geq ≠neq ≈approx ≡equiv ∼sim ≃simeq ∝propto ≪ll ≫gg ±pm ∓mp ×times ÷div
    ·cdot ⋅cdot ∗ast ∞infty ∂partial ∇nabla √surd ∑sum ∏prod ∫int ∈in ∉notin ⊂subset ⊆subseteq
    ∪cup ∩cap ∧wedge ∨vee ¬neg ∅emptyset ∀forall ∃exists →rightarrow ←leftarrow ↔leftrightarrow
    ⇒Rightarrow ↑uparrow ↓downarrow ⟨langle ⟩rangle ℓell ‖Vert •bullet
"""
_TEXT = r"""
    \textbackslash ~textasciitilde ^textasciicircum <textless >textgreater |textbar €texteuro
    £pounds ¥textyen ¢textcent °textdegree ‰textperthousand §S ©copyright ®textregistered †dag
    –textendash —textemdash …dots ‘textquoteleft ’textquoteright “textquotedblleft
    ”textquotedblright ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ıi
"""
_CHARACTERS = (
    _commands(_GREEK + _MATHEMATICS, "$\\{}$")
    | _commands(_TEXT, "\\{}{{}}")
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο⁄", "ABEZHIKMNOPTXo/", strict=True))
    | {char: "\\" + char for char in "&%$#_{}"}
    | {char: f"{{{char}}}" for char in "*[]"}  # which a row's closing \\ would take for its own
    | {"−": "$-$", "′": "$'$", '"': r"\texttt{\char34}", "`": r"\`{}"}
)
# By the combining character that Unicode has for each.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327\u0323",
        "`'^~=u.\"rHvcd",
        strict=True,
    )
)
_MATH_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0307": "dot"}
_RAISED = {"<super>": "textsuperscript", "<sub>": "textsubscript"}


def as_latex(text: str) -> str:
    """Return LaTeX that prints this text. A character that it lacks shows as ``[U+4E2D]``."""
    pieces: list[str] = []
    for char in text:
        if unicodedata.combining(char) and pieces:
            pieces[-1] = _accented(pieces[-1], char)
        else:
            pieces.append(_character(char))
    return re.sub(r"([-'])(?=\1)", r"\1{}", "".join(pieces))  # or two would merge into one sign


def _character(char: str) -> str:
    if char in _CHARACTERS or char.isascii():
        return _CHARACTERS.get(char, char)
    parts = unicodedata.normalize("NFKD", char)
    if parts == char or "U+" in (plain := as_latex(parts)):
        return _code_point(char)
    command = _RAISED.get(unicodedata.decomposition(char).partition(" ")[0])
    return f"\\{command}{{{plain}}}" if command else plain


def _accented(base: str, mark: str) -> str:
    if base.startswith("$") and base.endswith("$") and mark in _MATH_ACCENTS:
        return f"$\\{_MATH_ACCENTS[mark]}{{{base[1:-1]}}}$"
    if base.isalpha() and mark in _ACCENTS:
        return f"\\{_ACCENTS[mark]}{{{base}}}"
    return base + _code_point(mark)


def _code_point(char: str) -> str:
    return f"{{[}}U+{ord(char):04X}{{]}}"
