"""What a template can and cannot do."""

import pytest

from mcad.errors import InputError
from mcad.export import sandbox
from mcad.export.guards import Refusal, Unknown, guarded
from mcad.export.sandbox import Limits, render

CELL = {"name": "ELM1", "id": Unknown("the id is not known", "Give it"), "tchs": [1, 2]}


def here(source, **context):
    """In this process, for speed. Only the limits need another."""
    try:
        return sandbox._scripts(source, [vars(guarded(context, {}))], 1000).scripts[0]
    except (Exception, Refusal) as error:
        problem, fix = sandbox._explained(error, Limits())
        raise InputError.at("mine.j2", sandbox._line_of(error), problem, fix) from None


WAYS_TO_WRITE = [
    *("name", "name ~ ''", "name + ''", "name | upper", "name | string", "name | safe", "name | e"),
    *("[name] | join", "[name] | string", "[name] | pprint", "'%s' % name", "'%r' | format(name)"),
    *("'{}'.format(name)", "'{0._text}'.format(name)", "name._text", "name['_text']", "name[:9]"),
    *("name | attr('_text')", "name | list | join", "name | tojson", "name.strip()", "name | trim"),
    *("name | default('x')", "name | replace('x', 'y')", "name | int", "{'a': name} | string"),
]


@pytest.mark.parametrize("way", WAYS_TO_WRITE)
@pytest.mark.parametrize("name", ["A;B", Unknown("it is not known", "Give it")])
def test_no_way_writes_a_risky_or_unknown_name(way, name):
    if isinstance(name, Unknown) and "default" in way:
        assert here("{{ " + way + " }}", name=name) == "x"
        return
    with pytest.raises(InputError, match=r"mine\.j2, line 2: "):
        here("\n{{ " + way + " }}", name=name)


@pytest.mark.parametrize("mark", [*"\n\r\0\x1b\u2028\"';,:!#*&=\\$`<>{}%?|\uff1b", "//", "--"])
def test_a_mark_is_refused_bare_and_in_quotes_and_leaves_a_label(mark):
    for name in (f"A{mark}B", f"A{mark}"):
        for source in ("{{ name }}", "{{ name | quoted }}"):
            with pytest.raises(InputError, match=r"line 1: the name .* could break out"):
                here(source, name=name)
        assert mark not in here("{{ name | label }}", name=name)


@pytest.mark.parametrize("name", ["Côte (A)", "A B", "all", "-1"])
def test_some_names_need_quotes(name):
    assert here("{{ name | quoted }}", name=name) == f'"{name}"'
    with pytest.raises(InputError, match=r"`\| quoted`"):
        here("{{ name }}", name=name)


def test_risky_names_can_be_compared_and_sorted():
    source = "{{ names | sort | map('label') | join(' ') }} {{ 'B;' in names }}"
    assert here(source, names=["C", "B;", "A"]) == "A B_ C True"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("{% for x in cell.tchs %}", "endfor"),
        ("{{ cell.name | uper }}", "No filter named 'uper'"),
        ("{{ cel.name }}", "'cel' is undefined"),
        ("{% if cell.nmae is defined %}{% endif %}", "no field 'nmae'. Use one of name, id, tchs"),
        ("{{ cell.id }}", "the id is not known. Give it."),
        ("{{ cell.tchs }}", "join"),
        ("{{ cell }}", "whole record"),
        ("{{ none }}", "not a value"),
        ("{{ cell.name | int }}", "ELM1"),
        ("{{ 1 // 0 }}", "by zero"),
        ("{{ fail('no room in ', cell.name) }}", "no room in ELM1"),
        ("{% include 'mine.j2' %}", "cannot read other files"),
        ("{% import 'mine.j2' as mine %}", "cannot read other files"),
        ("{{ cell.__class__ }}", "may not do this"),
        ("{{ warn.__globals__ }}", "may not do this"),
        ("{{ cell.tchs.append(3) }}", "may not do this"),
        ("{% macro again() %}{{ again() }}{% endmacro %}{{ again() }}", "nested too deeply"),
        ("{% for n in range(2000) %}x{% endfor %}", "limit of 1,000 characters"),
    ],
)
def test_a_mistake_has_its_file_and_line(source, message):
    with pytest.raises(InputError, match=r"^mine\.j2, line 3: ") as refusal:
        here("one\ntwo\n" + source, cell=CELL)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("{% for a in range(99999) %}{% for b in range(99999) %}{% endfor %}{% endfor %}", "secon"),
        ("{{ period ** (9 ** 9) }}", "seconds"),
        ("{{ 'x' * period ** 10 }}", "memory"),
        ("{{ 'x' | center(period ** 10) }}", "memory"),
    ],
)
def test_time_and_memory_are_bounded(source, message):
    with pytest.raises(InputError, match=f"mine.j2, line 2: .*{message}"):
        render("mine.j2", "\n" + source, [{"period": 9}], Limits(0.3, 100 << 20))


def test_a_warning_is_given_once():
    done = render("mine.j2", "{{ warn('see ', name) }}", [{"name": "A;B"}] * 2, Limits())
    assert done == (["", ""], ["see 'A;B'"])


def test_one_long_step_is_stopped_too():
    with pytest.raises(InputError, match=r"mine\.j2.*(too much time|seconds)"):
        render(
            "mine.j2", "{{ ([[1] * 99999] * 99999).count([1] * 99998 + [2]) }}", [{}], Limits(0.1)
        )
