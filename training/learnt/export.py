"""From a trained network to the archive that ships: a graph for each round, and the planner's."""

import hashlib
import io
import zipfile
from pathlib import Path

import numpy as np
from onnx import TensorProto, helper, numpy_helper
from torch import Tensor, nn

from deblurcli.priors.learnt.design import PARAMETERS, PLANES, WIDTHS
from training.learnt.network import CENTRE, LEAK, SPREAD, Block, Network, Planner, Round

_OPSET, _IR_VERSION = 17, 8


class _Graph:
    """Built by hand, which gives the same bytes every time and lets weights be half floats."""

    def __init__(self) -> None:
        self.nodes: list = []
        self.constants: list = []
        self.shapes: dict[str, list] = {}

    def add(self, kind: str, *inputs: str, name: str = "", **attributes: object) -> str:
        name = name or f"n{len(self.nodes)}"
        self.nodes.append(helper.make_node(kind, inputs, [name], **attributes))  # type: ignore[arg-type]
        return name

    def constant(self, values: Tensor | list, half: bool = False) -> str:
        array = np.asarray(values.detach() if isinstance(values, Tensor) else values, np.float32)
        name = f"c{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(array.astype("f2") if half else array, name))
        return self.add("Cast", name, to=TensorProto.FLOAT) if half else name

    def conv(self, x: str, weight: Tensor, stride: int = 1) -> str:
        pads = [weight.shape[-1] // 2 * (stride == 1)] * 4
        return self.add("Conv", x, self.constant(weight, True), strides=[stride] * 2, pads=pads)

    def halved(self, x: str, width: int) -> str:
        """As a convolution, after which ONNX Runtime keeps its fast layout."""
        return self.add("Conv", x, self.constant([[[[0.5]]]] * width), group=width)

    def summed(self, first: str, second: str, depth: int) -> str:
        """With their shapes declared alike, for the same reason."""
        self.shapes |= dict.fromkeys((first, second), _features(depth))
        return self.add("Add", first, second)

    def block(self, x: str, block: Block, name: str = "") -> str:
        inner = self.add("LeakyRelu", self.conv(x, block.first.weight), alpha=LEAK)
        return self.add("Add", self.conv(inner, block.second.weight), x, name=name)

    def serialised(self, inputs: dict[str, list], outputs: dict[str, list]) -> bytes:
        inside = {name: shape for name, shape in self.shapes.items() if name not in outputs}
        given, made, known = (
            [helper.make_tensor_value_info(k, TensorProto.FLOAT, v) for k, v in shapes.items()]
            for shapes in (inputs, outputs, inside)
        )
        graph = helper.make_graph(
            self.nodes, "deblur", given, made, self.constants, value_info=known
        )
        opsets = [helper.make_opsetid("", _OPSET)]
        return helper.make_model(
            graph, opset_imports=opsets, ir_version=_IR_VERSION
        ).SerializeToString()


def _features(depth: int) -> list:
    return [1, WIDTHS[depth], f"rows{depth}", f"columns{depth}"]


def _round(net: Round, first: bool, last: bool) -> bytes:
    graph, (entry, back) = _Graph(), net.outer_weights()
    levels, x = [], graph.conv("planes", entry, 2)
    for depth in range(3):
        x = graph.conv(x, net.down[depth - 1].weight, 2) if depth else x  # type: ignore[arg-type]
        if not first:
            x = graph.summed(graph.halved(f"old{depth}", WIDTHS[depth]), x, depth)
        x = graph.block(x, net.blocks[depth], "new2" * (depth == 2))  # type: ignore[arg-type]
        levels.append(x)
    for depth in (1, 0):
        narrow, twice = graph.conv(x, net.up[depth].weight), graph.constant([1, 1, 2, 2])  # type: ignore[arg-type]
        modes = {"coordinate_transformation_mode": "asymmetric", "nearest_mode": "floor"}
        x = graph.summed(levels[depth], graph.add("Resize", narrow, "", twice, **modes), depth)
        x = graph.block(x, net.blocks[4 - depth], f"new{depth}")  # type: ignore[arg-type]
    graph.add("DepthToSpace", graph.conv(x, back), name="change", blocksize=2, mode="CRD")
    old, new = (
        {f"{age}{n}": _features(n) for n in range(len(WIDTHS)) if not absent}
        for age, absent in (("old", first), ("new", last))
    )
    return graph.serialised(
        {"planes": [1, PLANES, None, None]} | old, {"change": [1, 3, None, None]} | new
    )


def _planner(planner: Planner, rounds: int) -> bytes:
    graph = _Graph()
    x = graph.add(
        "Mul", graph.add("Add", "features", graph.constant(CENTRE)), graph.constant(SPREAD)
    )
    for layer in (*planner.hidden, planner.last):
        if isinstance(layer, nn.Linear):
            x = graph.add("Gemm", x, graph.constant(layer.weight.T), graph.constant(layer.bias))
        else:
            x = graph.add("Mul", x, graph.add("Sigmoid", x))
    usual, power = np.tile(np.transpose(list(PARAMETERS.values())), rounds)
    powers = np.outer(np.arange(len(CENTRE)) == 0, power).tolist()
    x = graph.add("Add", x, graph.add("MatMul", "features", graph.constant(powers)))
    graph.add("Mul", graph.add("Exp", x), graph.constant(usual.tolist()), name="dials")
    return graph.serialised({"features": [1, len(CENTRE)]}, {"dials": [1, len(usual)]})


def export(network: Network, folder: Path) -> Path:
    """The file is named by the start of its SHA-256."""
    count, file = len(network.rounds), io.BytesIO()
    graphs = {"planner": _planner(network.planner, count)}
    for number, net in enumerate(network.rounds):
        graphs[f"round{number}"] = _round(net, number == 0, number == count - 1)  # type: ignore[arg-type]
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in graphs.items():
            archive.writestr(zipfile.ZipInfo(f"{name}.onnx"), content)
    path = folder / f"{hashlib.sha256(file.getvalue()).hexdigest()[:16]}.zip"
    path.write_bytes(file.getvalue())
    return path
