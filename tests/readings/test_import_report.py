"""Tests of the import report, as words for the operator and as data for programs."""

import json

import numpy as np
import pytest

from permlab.model.errors import InputError
from permlab.model.result import Result
from permlab.model.units import Dimension
from permlab.model.words import sentence
from permlab.readings import Reduction
from permlab.readings.import_report import name_rows
from tests.readings.bench import reduced

LOG = "Clay 7\ntime [h],outflow [mL],head [m],temp,by\n0,0,1.4,20\n1,10,1.4,60\n2,20,1.4,20\n"


def test_the_released_names_still_give_text(tmp_path):
    reduction = reduced(tmp_path, LOG)
    assert Reduction(record=reduction.record, account=reduction.account) == reduction
    account = reduction.account
    form = "readings: UTF-8 text separated by commas; 3 rows, read as a log (a row for each moment)"
    columns = [
        'time         from "time [h]", in h',
        'outflow      from "outflow [mL]", in mL',
        'head         from "head [m]", in m',
        'temperature  from "temp", in °C, assumed',
        'not used: "by"',
    ]
    note = "the heading is on row 2"
    warning = "row 4: 60 °C is outside 0 °C to 49 °C; left out"
    assert (account.form, account.columns, account.notes, account.doubts) == (
        form,
        columns,
        [note],
        [warning],
    )
    assert list(account.lines()) == [form, *(f"  {line}" for line in [*columns, note, f"CHECK {warning}"])]


def test_a_warning_reaches_the_stored_result_as_data(tmp_path):
    stored = Result.model_validate_json(reduced(tmp_path, LOG).record.result.model_dump_json())
    assert len(stored.deviation_facts) == len(stored.deviations)
    in_fahrenheit = sentence(stored.deviation_facts[-1], {Dimension.TEMPERATURE: "degF"})
    assert in_fahrenheit == "row 4: 140 °F is outside 32 °F to 120.2 °F; left out"


def test_a_refusal_gives_its_place_and_its_code(tmp_path):
    with pytest.raises(InputError) as caught:
        reduced(tmp_path, LOG, columns={"decimal": "dot"})
    assert json.loads(json.dumps(caught.value.details[0].as_document())) == {
        "place": "columns.decimal",
        "cause": 'should be "point" or "comma"',
        "code": "readings.bad-choice",
        "quantities": {"choices": ["point", "comma"]},
    }


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([4], "row 4"),
        ([9, 3, 8, 7, 8], "rows 3, 7-9"),
        (range(2, 20, 2), "rows 2, 4, 6, 8, 10, 12 and 3 more"),
    ],
)
def test_rows_are_named_in_ranges(rows, words):
    assert sentence(name_rows(np.array(rows))) == words
