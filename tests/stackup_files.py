"""One invented four-layer stack-up, written as each tool writes it."""

import json
from typing import NamedTuple


class Ply(NamedTuple):
    name: str
    kind: str
    um: float
    material: str = ""
    dk: float | None = None
    df: float | None = None


PLIES = [
    Ply("top mask", "mask", 20, "Green LPI", 3.7, 0.025),
    Ply("TOP", "copper", 40),
    Ply("outer 1", "prepreg", 90, "Plain FR-4", 4.2, 0.018),
    Ply("GND", "copper", 17),
    Ply("middle", "core", 120, "Fast 7", 3.5, 0.004),
    Ply("SIG", "copper", 17),
    Ply("inner a", "prepreg", 60, "Fast 7", 3.5, 0.004),
    Ply("inner b", "prepreg", 70, "Fast 7", 3.5, 0.004),
    Ply("BOTTOM", "copper", 40),
]


def ipc2581(plies=PLIES, body=""):
    """Layers of one material share a Spec, and the rows are out of order."""
    functions = {"mask": "SOLDERMASK", "copper": "CONDUCTOR", "core": "DIELCORE", "prepreg": "DIELPREG"}
    specs = {
        ply.material: f"""
      <Spec name="{ply.material}">
        <General type="MATERIAL"><Property text="{ply.material}"/></General>
        <Dielectric type="DIELECTRIC_CONSTANT"><Property value="{ply.dk}"/></Dielectric>
        <Dielectric type="LOSS_TANGENT"><Property value="{ply.df}"/></Dielectric>
      </Spec>"""
        for ply in plies
        if ply.dk
    }
    layers = [f'\n      <Layer name="{ply.name}" layerFunction="{functions[ply.kind]}"/>' for ply in plies]
    rows = [
        f'\n          <StackupLayer layerOrGroupRef="{ply.name}" thickness="{ply.um / 25400:.12f}" sequence="{number}"'
        + (f'><SpecRef id="{ply.material}"/></StackupLayer>' if ply.dk else "/>")
        for number, ply in enumerate(plies, 1)
    ]
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<IPC-2581 revision="C" xmlns="http://webstds.ipc.org/2581">
  <Content roleRef="Zoë"><FunctionMode mode="STACKUP"/></Content>
  <Ecad name="test">
    <CadHeader units="INCH">{"".join(specs.values())}
      <Spec name="finish"><SurfaceFinish type="ENIG-N"/></Spec>
    </CadHeader>
    <CadData>{"".join(layers)}
      <Layer name="paste" layerFunction="SOLDERPASTE"/>
      <Layer name="coat" layerFunction="COATINGCOND"/>
      <Stackup name="main">
        <StackupGroup name="all">{"".join(reversed(rows))}
          <StackupLayer layerOrGroupRef="paste" thickness="0.004" sequence="0"/>
          <StackupLayer layerOrGroupRef="coat" thickness="0" sequence="99"><SpecRef id="finish"/></StackupLayer>
        </StackupGroup>
      </Stackup>
      <Step name="board">{body}</Step>
    </CadData>
  </Ecad>
</IPC-2581>
"""


def kicad():
    def values(ply):
        material = f' (material "{ply.material}") (epsilon_r {ply.dk}) (loss_tangent {ply.df})' if ply.dk else ""
        return f"(thickness {ply.um / 1000:g}{' locked' * (ply.kind == 'core')}){material}"

    mask, top, outer, ground, core, signal, first, second, bottom = map(values, PLIES)
    return f"""(kicad_pcb (version 20211014) (generator pcbnew)
  (general (thickness 0.474))
  (paper "A4")
  (title_block (title "A (stackup) \\" in the title, by Zoë"))
  (layers
    (0 "F.Cu" signal "TOP") (1 "In1.Cu" power "GND") (2 "In2.Cu" signal "SIG") (31 "B.Cu" signal "BOTTOM")
    (35 "F.Paste" user) (39 "F.Mask" user) (44 "Edge.Cuts" user)
  )
  (setup
    (stackup
      (layer "F.Paste" (type "Top Solder Paste"))
      (layer "F.Mask" (type "Top Solder Mask") {mask})
      (layer "F.Cu" (type "copper") {top})
      (layer "dielectric 1" (type "prepreg") {outer})
      (layer "In1.Cu" (type "copper") {ground})
      (layer "dielectric 2" (type "core") {core})
      (layer "In2.Cu" (type "copper") {signal})
      (layer "dielectric 3" (type "prepreg") {first}
        addsublayer {second})
      (layer "B.Cu" (type "copper") {bottom})
      (copper_finish "ENIG")
    )
    (pad_to_mask_clearance 0)
  )
  (net 0 "")
  (segment (start 0 0) (end 10 0) (width 0.1) (layer "In2.Cu") (net 0))
)
"""


def altium(plies=PLIES):
    types = {"mask": "7b384237", "copper": "F4ECCD87", "core": "136c62ef", "prepreg": "1a79611a", "finish": "b0827674"}

    def layer(ply, **more):
        stated = {"Thickness": f"{ply.um / 25.4:.8f}mil", "Material": ply.material, **more}
        stated |= {"DielectricConstant": ply.dk, "LossTangent": ply.df}
        rows = [f'\n    <Property Name="{key}" Type="String">{one}</Property>' for key, one in stated.items() if one]
        return (
            f'\n  <Layer Id="{ply.name}" TypeId="{types[ply.kind]}-0000" Name="{ply.name}">'
            f"\n   <Properties>{''.join(rows)}\n   </Properties>\n  </Layer>"
        )

    layers = [layer(ply, Note="Zoë's choice" * (ply.kind == "core")) for ply in plies]
    layers.insert(1, layer(Ply("Top Finish", "finish", 4, "Nickel, Gold"), Process="ENIG"))
    return f"""\ufeff<StackupDocument SerializerVersion="1.1.0.0" xmlns="http://altium.com/ns/LayerStackManager">
<Stackup Type="Standard" RoughnessType="NoRoughness" RoughnessFactorSR="0.1um" RoughnessFactorRF="2%">
<Stacks><Stack Name="Board Layer Stack"><Layers>{"".join(layers)}
</Layers></Stack></Stacks></Stackup></StackupDocument>""".replace("\n", "\r\n")


def _edb_parts(plies, thickness, fill):
    materials = {"copper": {"name": "copper", "conductivity": 5.8e7}}
    materials |= {
        ply.material: {"name": ply.material, "permittivity": ply.dk, "dielectric_loss_tangent": ply.df}
        for ply in plies
        if ply.dk
    }
    layers = {
        ply.name: {"name": ply.name, "type": "dielectric", "material": ply.material, "thickness": thickness(ply.um)}
        | ({} if ply.dk else {"type": "signal", "material": "copper", fill: "Fast 7"})
        for ply in plies
    }
    return materials, layers


def pyedb_configuration(plies=PLIES):
    materials, layers = _edb_parts(plies, lambda um: f"{um}um", "fill_material")
    stackup = {"materials": list(materials.values()), "layers": list(layers.values())}
    return json.dumps({"nets": {"signal_nets": ["lane"]}, "stackup": stackup}, indent=2) + "\n"


def pyedb_export():
    materials, layers = _edb_parts(PLIES, lambda um: um * 1e-6, "dielectric_fill")
    return json.dumps({"materials": materials, "layers": layers}, indent=4)


ROWS = [
    ["Stack-up for Zoë's board"],
    ["Surface finish:", "ENIG"],
    ["Layer", "Type", "Material", "Thickness (µm)", "Dk", "Df"],
    *([ply.name, ply.kind.title(), ply.material, ply.um, ply.dk or "", ply.df or ""] for ply in PLIES),
    ["Total", "", "", 474],
]


def table():
    return "".join(",".join(map(str, row)) + "\r\n" for row in ROWS)


def own_form():
    rows = [
        f"  - {{name: {ply.name}, {ply.kind}: {ply.um} um, material: {ply.material}, dk: {ply.dk}, df: {ply.df}}}\n"
        if ply.kind in ("mask", "prepreg")
        else f"  - name: {ply.name}\n    {ply.kind}: {ply.um} um  # as pressed\n"
        + f"    material: {ply.material}\n" * bool(ply.dk)
        for ply in PLIES
    ]
    return f"# Zoë's board\nfinish: ENIG\nmaterials:\n  Fast 7: {{dk: 3.5, df: 0.004}}\nlayers:\n{''.join(rows)}"


TEXTS = {
    "board.xml": ipc2581,
    "board.kicad_pcb": kicad,
    "board.stackupx": altium,
    "configuration.json": pyedb_configuration,
    "export.json": pyedb_export,
    "fab.csv": table,
    "stack.yaml": own_form,
}
FILES = [*TEXTS, "fab.xlsx"]


def workbook(path, rows, merged=()):
    from openpyxl import Workbook

    book = Workbook()
    book.active.title = "Cover"
    sheet = book.create_sheet("Build")
    for row in rows:
        sheet.append([None if cell == "" else cell for cell in row])
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(path)
    return path


def stackup_file(folder, name):
    if name not in TEXTS:
        return workbook(folder / name, ROWS)
    (folder / name).write_bytes(TEXTS[name]().encode())
    return folder / name
