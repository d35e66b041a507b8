"""Stack-ups in the formats of design tools."""

import gzip
import json
import zipfile

import pytest
import stackup_files as files
from gmsfit.identify.base.errors import InputError
from gmsfit.identify.readers.stackups.formats import read_stackup
from gmsfit.identify.readers.stackups.own_form import stackup_from, written
from stackup_files import PLIES, Ply, stackup_file
from support import ROOT

SHARED = ROOT.parent / "shared" / "stackups"


def read(tmp_path, content, zone=None):
    (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_stackup(tmp_path / "file", zone)


def microns(stackup):
    return [layer.thickness and round(1e6 * layer.thickness.value, 3) for layer in stackup.built]


@pytest.mark.parametrize("name", files.FILES)
def test_every_format_gives_the_same_layers_whatever_the_file_is_called(tmp_path, name):
    stackup = read_stackup(stackup_file(tmp_path, name).rename(tmp_path / "unnamed.dat"))
    assert microns(stackup) == [ply.um for ply in PLIES]
    assert [(layer.dk, layer.df) for layer in stackup.built] == [(ply.dk, ply.df) for ply in PLIES]
    assert [layer.material for layer in stackup.built if layer.dk] == [ply.material for ply in PLIES if ply.dk]
    assert [stackup.layer(name) for name in ("top", "gnd", "sig", "bottom")] == list(stackup.copper)
    assert (stackup.built[0].kind, stackup.notices, stackup.zones) == ("mask", (), ())
    if not name.endswith(".json"):  # pyedb has neither
        assert [layer.construction or layer.kind for layer in stackup.built] == [ply.kind for ply in PLIES]
        assert stackup.finish == "ENIG"
    assert written(stackup_from(written(stackup))) == written(stackup)


def _zipped(tmp_path, text):
    with zipfile.ZipFile(tmp_path / "packed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("board.cvg", text)
    return (tmp_path / "packed.zip").read_bytes()


@pytest.mark.parametrize(
    "saved",
    [
        lambda _, text: text.encode("utf-16"),
        lambda _, text: text.encode("cp1252"),  # though it declares UTF-8
        lambda _, text: text.replace("UTF-8", "utf-16").encode(),
        lambda _, text: text.replace("UTF-8", "Shift_JIS").replace("Zoë", "基板").encode("shift_jis"),
        lambda _, text: gzip.compress(text.encode()),
        _zipped,
    ],
)
def test_xml_is_read_however_it_was_saved(tmp_path, saved):
    assert microns(read(tmp_path, saved(tmp_path, files.ipc2581()))) == [ply.um for ply in PLIES]


def test_nothing_after_the_stack_up_is_read(tmp_path):
    assert len(read(tmp_path, files.ipc2581(body="<<< &undefined; not XML")).copper) == 4
    assert len(read(tmp_path, files.kicad().replace("(net 0", ')))"(' + "(" * 1000)).copper) == 4


@pytest.mark.parametrize("declared", ['<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">', '<!ENTITY b SYSTEM "other.txt">'])
def test_no_entity_is_expanded(tmp_path, declared):
    text = files.ipc2581().replace("<IPC-2581 ", f"<!DOCTYPE IPC-2581 [{declared}]>\n<IPC-2581 ").replace("Zoë", "&b;")
    with pytest.raises(InputError, match="line 2: its DOCTYPE may declare entities"):
        read(tmp_path, text)


def test_placeholders_are_unknown_and_slips_are_named(tmp_path):
    plies = [
        Ply("TOP", "copper", 0),
        Ply("a", "core", 100, "blank", 1.0, 0.0),
        Ply("DRILL", "copper", 0.1),
        Ply("b", "prepreg", 1e6, "per cent", 4.1, 2.0),
        Ply("c", "prepreg", 50, "Air", 1.0, 0.0),
        Ply("BOTTOM", "copper", 35),
    ]
    stackup = read(tmp_path, files.ipc2581(plies))
    assert microns(stackup) == [None, 100, None, 50, 35]
    assert [(layer.dk, layer.df) for layer in stackup.built[1:4]] == [(None, None), (4.1, None), (1.0, None)]
    said = " ".join(notice.message for notice in stackup.notices)
    assert all(part in said for part in ("'DRILL' is 0.1 um", "thickness of 1e+06 um", "Df of 2 is outside"))


def test_a_ply_of_an_unknown_type_is_not_left_out_in_silence(tmp_path):
    (notice,) = read(tmp_path, files.ipc2581().replace('b" layerFunction="DIELPREG', 'b" layerFunction="FILM')).notices
    assert "'inner b' has a thickness and lies inside the board" in notice.message


@pytest.mark.parametrize("default", ["core", "prepreg"])
def test_a_tool_s_one_word_for_every_dielectric_says_nothing_of_the_cores(tmp_path, default):
    plies = [ply._replace(kind=default) if ply.kind in ("core", "prepreg") else ply for ply in PLIES]
    plies[2] = plies[2]._replace(material="PP-006")
    built = read(tmp_path, files.ipc2581(plies)).built
    assert [layer.construction for layer in built if layer.kind == "dielectric"] == ["prepreg", None, None, None]


GROUPS = """<x:IPC-2581 xmlns:x="http://webstds.ipc.org/2581" revision="B"><x:Ecad><x:CadHeader units="MICRON">
<x:Spec name="dk"><x:Dielectric type="DIELECTRIC_CONSTANT">
  <x:Property value="3.9" refValue="1e6" refUnit="Hz"/><x:Property value="3.7" refValue="2e9" refUnit="Hz"/>
</x:Dielectric></x:Spec>
<x:Spec name="df"><x:Dielectric type="LOSS_TANGENT">
  <x:Property value="0.002" refValue="1e6" refUnit="Hz"/><x:Property value="0.005" refValue="2e9" refUnit="Hz"/>
</x:Dielectric></x:Spec>
<x:Spec name="foil"><x:Conductor type="CONDUCTIVITY"><x:Property value="560000" unit="MHO/CM"/></x:Conductor>
  <x:Conductor type="SURFACE_ROUGHNESS_TREATED"><x:Property value="2" unit="MICRON" refUnit="RZ"/></x:Conductor>
</x:Spec>
</x:CadHeader><x:CadData>
<x:Layer name="A" layerFunction="SIGNAL"><x:SpecRef id="foil"/></x:Layer><x:Layer name="B" layerFunction="PLANE"/>
<x:Layer name="D" layerFunction="DIELCORE"/><x:Layer name="cover" layerFunction="DIELCOVERLAY"/>
<x:Stackup name="flex"><x:StackupGroup name="one"><x:StackupLayer layerOrGroupRef="A" thickness="12"/></x:StackupGroup>
</x:Stackup>
<x:Stackup name="rigid"><x:StackupGroup name="clad">
  <x:StackupLayer layerOrGroupRef="A" thickness="18" tolPlus="3" tolMinus="1" sequence="1"/>
  <x:StackupLayer layerOrGroupRef="D" thickness="200" tolPlus="10" tolMinus="10" tolPercent="true" sequence="2">
    <x:SpecRef id="dk"/><x:SpecRef id="df"/></x:StackupLayer>
  <x:StackupLayer layerOrGroupRef="B" thickness="35" sequence="3"/></x:StackupGroup>
<x:StackupGroup name="whole"><x:StackupLayer layerOrGroupRef="cover" thickness="25" sequence="1"/>
  <x:StackupLayer layerOrGroupRef="clad" thickness="253" sequence="2"/></x:StackupGroup>
</x:Stackup></x:CadData></x:Ecad></x:IPC-2581>"""


def test_groups_tolerances_and_specs_by_frequency(tmp_path):
    cover, trace, core, plane = read(tmp_path, GROUPS).layers
    assert (cover.kind, plane.is_plane, core.construction) == ("dielectric", True, "core")
    assert (core.dk, core.df, core.at) == (3.7, 0.005, 2e9)
    assert (*trace.thickness, *core.thickness) == pytest.approx((18e-6, 2e-6, 200e-6, 20e-6))
    assert (trace.conductivity, trace.foil.split()) == (5.6e7, ["treated", "2", "micron", "rz"])


def test_a_zone_is_chosen_and_the_default_is_said(tmp_path):
    stackup = read(tmp_path, GROUPS)
    assert (stackup.zone, stackup.zones, stackup.notices[0].code) == ("rigid", ("flex", "rigid"), "stackup_zone")
    assert (microns(flex := read(tmp_path, GROUPS, "FLEX")), flex.notices) == ([12], ())
    with pytest.raises(InputError, match="no zone 'bend'. Choose one of flex, rigid"):
        read(tmp_path, GROUPS, "bend")


def test_pyedb_s_materials_may_be_causal_inline_or_from_the_library(tmp_path):
    causal = {"permittivity_at_frequency": 3.4, "loss_tangent_at_frequency": 0.003, "dielectric_model_frequency": 10}
    layers = {
        "L1": {"type": "signal", "material": "copper", "thickness": 3.5e-5},
        "D1": {"type": "dielectric", "material": {"name": "fast", "permittivity": 1, **causal}, "thickness": "4mil"},
        "D2": {"type": "dielectric", "material": "FR4_epoxy", "thickness": "$height"},
        "L2": {"type": "signal", "material": "copper", "thickness": "1oz"},
    }
    stackup = read(tmp_path, json.dumps({"layers": layers}))
    assert microns(stackup) == [35, 101.6, None, 34.8]
    assert [(one.material, one.dk, one.at) for one in stackup.layers[1:3]] == [
        ("fast", 3.4, 1e10),
        ("FR4_epoxy", None, None),
    ]
    assert "'$height' is not a number" in stackup.notices[0].message


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (files.ipc2581()[:900], "line \\d+: not valid XML"),
        (files.ipc2581().replace("StackupLayer", "Other"), "IPC-2581 with no stack-up"),
        (files.ipc2581().replace('"INCH"', '"FEET"'), "the units 'FEET'"),
        (files.ipc2581().replace("CONDUCTOR", "DOCUMENT"), "has no copper layer"),
        (GROUPS.replace('Ref="B"', 'Ref="clad"'), "groups of layers never end"),
        ("<c:Control><Stackup/></c:Control>", "XML of another kind \\(Control\\)"),
        (files.kicad().replace("(stackup\n", "(other\n"), "a KiCad board with no stack-up"),
        (files.kicad()[:700], "before its setup is complete"),
        ('{"nets": []}', "JSON with no `layers`"),
        ('{"layers": [', "not valid JSON"),
        (b"\xd0\xcf\x11\xe0" + bytes(range(256)), "is binary"),
        ("", "is empty"),
        ("frequency,loss\n1,2\n", "no row of headings"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_holds_no_stack_up_is_refused_for_its_true_reason(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.skipif(not SHARED.exists(), reason="../shared is absent")
@pytest.mark.parametrize(
    ("name", "copper", "millimetres"),  # the sum of the file's rows, less its paste
    [
        ("four-layers.kicad_pcb", 4, 1.6062),
        ("testcase1-revc-stackup.xml", 12, 0.053 * 25.4),
        ("testcase3-revc-stackup.xml", 6, 0.046 * 25.4),
        ("testcase5-revc-stackup.xml", 12, 1.58),
        ("testcase11-rdgflx-revc-stackup.xml", 6, (0.043381 - 0.006) * 25.4),
    ],
)
def test_real_files(name, copper, millimetres):
    stackup = read_stackup(SHARED / name)
    inner = "".join(layer.kind[0] for layer in stackup.built).strip("m")
    assert inner == "d".join("c" * copper)
    assert sum(microns(stackup)) / 1e3 == pytest.approx(millimetres, rel=3e-3)
