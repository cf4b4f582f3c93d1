"""Named sensors, outputs and alarm inputs, as an owner's tools show them."""

import shutil
import signal

import pytest
from companions import Broker, Web, needs
from conftest import TOP, eventually
from test_mqtt import DISCOVERY, STATE, entities

FROST = "pack: { soc_pct = 70; temperature_c = -10; };"
NAME = 'Mat "A" <b>\\ é'


@pytest.fixture
def heated(site):
    shutil.copy(TOP / "conf/examples/ina228-heater.conf", site.config)
    site.edit("protection:", "history: { commit_interval_s = 1; };\nprotection:")
    site.edit('"Heater"; ', r'"Mat \"A\" <b>\\ é"; min_off_s = 1;')
    site.start(FROST).await_value("Outputs", [True, False, False, False, False])
    return site


def test_the_status_the_bus_and_the_history_name_each_part(heated):
    site = heated
    assert site.get("OutputNames") == [NAME, "Fan", "Siren", "Generator", "Boiler"]
    assert site.get("SensorNames") == ["Inner cell", "", "Outer cell", "Shed"]
    assert site.get("SensorRoles") == ["cell", "cell", "cell", "ambient"]
    status = site.ctl("status").stdout
    assert f"Outputs: {NAME} is on, since the pack is cold" in status
    assert "°C  Shed: sensor 4, ambient" in status and "Inputs: Smoke is quiet" in status

    site.act("Inject", "s", "alarm-input:1")
    site.await_value("Outputs", [False, False, True, False, False])
    assert site.get("Inputs") == [True, False] and site.get("OutputReasons")[0] == "a fault is raised"
    assert 'input 1 "Smoke"' in site.ctl("status").stdout
    expected = (f'output 1 "{NAME}" is off, since a fault is raised',)
    eventually(lambda: expected in site.sql("SELECT message FROM event_log WHERE name = 'output_off'"))
    assert site.sql("SELECT cell FROM event_log WHERE name = 'input_latched'") == [(1,)]


def test_a_reload_moves_an_outputs_levels_and_keeps_its_name(heated):
    heated.edit("on_c = 38; off_c = 33;", "on_c = -15; off_c = -20; min_off_s = 0;")
    heated.daemon.send_signal(signal.SIGHUP)
    eventually(lambda: heated.get("Outputs")[1])
    assert heated.get("OutputNames")[:2] == [NAME, "Fan"]


def test_a_lost_probe_is_named_with_its_cause(heated):
    heated.act("Inject", "s", "probe-brownout:3")
    eventually(lambda: "measurement_stale" in heated.get("Faults"))
    eventually(lambda: "28-000000000001: " in heated.log and "power-on value of 85 °C" in heated.log)
    assert heated.get("OutputReasons")[0] == "a reading is in doubt"


@needs("bmsd-web")
def test_the_metrics_carry_the_names_as_labels(heated):
    web = Web(heated)
    web.await_live()
    metrics = web.metrics(heated)
    assert metrics[r'bmsd_output_on{pack="pack",output="1",name="Mat \"A\" <b>\\ é"}'] == 1
    assert metrics['bmsd_input_active{pack="pack",input="2",name="Insulation"}'] == 0
    assert 'bmsd_temperature_celsius{pack="pack",sensor="2"}' in metrics
    eventually(
        lambda: 'bmsd_temperature_celsius{pack="pack",sensor="4",name="Shed",role="ambient"}'
        in web.metrics(heated)
    )


@needs("bmsd-mqtt")
def test_home_assistant_gets_an_entity_under_each_name(heated):
    broker = Broker(heated).start()
    broker.bridge("--interval", 1)
    eventually(lambda: broker.on(DISCOVERY) and broker.on(STATE))
    shown = entities(broker.latest(DISCOVERY), broker.latest(STATE))
    assert (shown[NAME], shown["Fan"], shown["Smoke"]) == ("ON", "OFF", "OFF")
    assert float(shown["Inner cell"]) < 0 and "Temperature 2" in shown
