"""In a live test, all that can be known at the start is checked at the start."""

import pytest

from permlab.standards import revise
from tests.daemon.laboratory import Laboratory
from tests.procedure.rehearsal import example


def without_mass(plan, **permeation):
    test = revise(plan, {"permeation": permeation}).as_file()
    del test["specimen"]["mass"]
    return test


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"specimen": {"mass": "5602 g"}}, "void ratio"),
        ({"specimen": {"diameter": "71.1 cm"}}, "void ratio"),
        ({"specimen": {"area": "10 cm2"}}, "specimen.area"),
        ({"apparatus": {"manometer_spacing": "50 mm"}}, "no head sensor"),
    ],
)
async def test_a_test_file_that_cannot_be_right_is_refused(idle, changes, words):
    assert words in await idle.refusal("start", test=revise(idle.plan, changes).as_file())
    assert idle.state.status == "idle"


async def test_pore_volumes_need_a_mass_at_the_start_and_in_a_change(idle):
    assert "specimen.mass" in await idle.refusal("start", test=without_mass(idle.plan, pore_volumes=2))
    idle.run = (await idle.do("start", test=without_mass(idle.plan)))["run"]
    assert "specimen.mass" in await idle.refusal("change", changes={"permeation": {"pore_volumes": 2}})
    assert "void ratio" in await idle.refusal("change", changes={"specimen": {"mass": "5602 g"}})
    await idle.do("change", changes={"specimen": {"mass": "560.2 g"}, "permeation": {"pore_volumes": 2}})


async def test_a_deviation_that_is_already_certain_is_a_warning_at_the_start(idle):
    test = revise(idle.plan, {"permeation": {"reference_temperature": "10 degC"}}).as_file()
    (warning,) = (await idle.do("start", test=test))["warnings"]
    assert "10 °C" in warning


async def test_a_slip_in_the_final_measurements_is_answered_at_once_and_can_be_put_right(mould):
    await mould.finish()
    final = mould.bench.final_measurements()
    assert "11.6 mm" in " ".join((await mould.do("finish", final=final | {"length": "11.6 mm"}))["warnings"])
    assert mould.result.specification is None and mould.state.doubts == mould.result.doubts != []
    await mould.do("finish", final=final)
    assert (mould.result.specification, mould.state.doubts) == ("fail", [])


async def test_a_valve_that_someone_shuts_during_the_flow_holds_the_run_and_spoils_no_k(tmp_path):
    async with Laboratory(tmp_path, example("mould-constant-head", {"simulation": {"k": "3e-9 m/s"}})) as lab:
        await (await (await lab.start()).until_activity("permeation")).wait(2 * 3600)
        for valve in ("inlet_valve", "outlet_valve"):
            lab.bench.set_valve(valve, False)
        await lab.until_held()
        assert lab.alarms == ["stuck"] and lab.clock.now() < 5 * 3600
        await lab.do("resume")
        lab.assert_true_k(await lab.finish())


async def test_a_stations_blank_is_not_taken_off_a_head_between_manometers(tmp_path):
    blank = {"blank_head": "100 mm", "blank_flow": "7 mL/s"}
    async with Laboratory(tmp_path, example("cylinder"), apparatus=blank) as lab:
        result = await (await lab.start()).finish()
        lab.assert_true_k(result)
        assert result.correction_facts["apparatus_loss"].code == "correction.no-blank"
