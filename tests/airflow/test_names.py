import re

import jinja2
from hypothesis import given, settings
from hypothesis import strategies as st

from shm_ops.airflow.names import as_text, check_dag_id, structure_asset

seeded = settings(derandomize=True, deadline=None, max_examples=100)


def test_the_spelling_of_ids_never_changes():
    assert check_dag_id("I-35_W") == "shm_check_I-35_W"
    assert check_dag_id("Pont d'Iéna", "paris") == "paris_check_Pont-d-Iena.fbfc9b2ccf331901"
    assert structure_asset("I-35_W", "scores").name == "shm_scores_I-35_W"


def test_ids_that_look_alike_stay_apart():
    ids = ["a b", "a-b", "a_b", "a.b", "a  b", "A b", "á b", "橋", "川", "x" * 81, "x" * 82]
    ids.append(check_dag_id("a b").removeprefix("shm_check_"))
    assert len({check_dag_id(name) for name in ids}) == len(ids)


@seeded
@given(st.text(min_size=1, max_size=400))
def test_any_text_gives_a_valid_dag_id(name):
    dag_id = check_dag_id(name, "p" * 60)
    assert re.fullmatch(r"[A-Za-z0-9_.-]{1,250}", dag_id)
    assert ".." not in dag_id


@seeded
@given(st.text("{}%#' ab-", max_size=12))
def test_text_is_never_read_as_a_template(text):
    assert jinja2.Template(as_text(text)).render() == text
