"""The bottleneck encoder beside ONNX Runtime, which is given the same network. One core.

python -m benchmarks.encoder_speed
"""

import time
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
import onnxruntime
from onnx import TensorProto, helper, numpy_helper
from threadpoolctl import threadpool_limits

from benchmarks.timing import HEADER, Row
from wordrec._support.arrays import Floats
from wordrec.audio.framing import spectrogram
from wordrec.features.bottleneck import Bottleneck
from wordrec.features.bottleneck.inputs import BANDS, STEP_FRAMES, filters_at, framing_at
from wordrec.features.bottleneck.network import Network
from wordrec.features.bottleneck.weights import LEAST_MEAN_SQUARE, STRIDE, TAPS, Layer, Weights

_RATE_HZ = 16000
_TURNS = 300


class _Graph:
    """Nodes in order. Each method adds some, and gives the name of their result."""

    def __init__(self) -> None:
        self.nodes: list[object] = []
        self.constants: list[object] = []

    def node(self, kind: str, *inputs: str | np.ndarray, **attributes: object) -> str:
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        result = f"node{len(self.nodes)}"
        self.nodes.append(helper.make_node(kind, names, [result], **attributes))
        return result

    def _constant(self, array: np.ndarray) -> str:
        name = f"constant{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(array, name))
        return name

    def affine(self, rows: str, layer: Layer) -> str:
        return self.node("Gemm", rows, layer.matrix, layer.biases, transB=1)

    def convolution(self, steps: str, layer: Layer, places: int, channels: int) -> str:
        """Along frequency. A product of patches is quicker here than ONNX Runtime's Conv."""
        reach = layer.inputs // channels
        starts = np.arange(0, places - reach + 1, STRIDE)
        by_place = self.node("Reshape", steps, np.array([-1, places, channels]))
        patches = self.node("Gather", by_place, starts[:, None] + np.arange(reach), axis=1)
        return self.node("Relu", self.affine(self.rows(patches, layer), layer))

    def rows(self, values: str, layer: Layer) -> str:
        return self.node("Reshape", values, np.array([-1, layer.inputs]))

    def filtered(self, rows: str, taps: Floats) -> str:
        columns = self.node("Unsqueeze", self.node("Transpose", rows), np.array([0]))
        kernel = np.ascontiguousarray(taps.T[:, None])
        mixed = self.node("Conv", columns, kernel, group=len(kernel), pads=[-TAPS[0], TAPS[-1]])
        return self.node("Transpose", self.node("Squeeze", mixed, np.array([0])))

    def normalised(self, rows: str, width: int) -> str:
        gains = np.ones(width, np.float32)
        return self.node("RMSNormalization", rows, gains, epsilon=LEAST_MEAN_SQUARE)


def peer_of(weights: Weights) -> Callable[[Floats], Floats]:
    graph = _Graph()
    first_places = (BANDS - weights.first.inputs // STEP_FRAMES) // STRIDE + 1
    rows = graph.convolution("inputs", weights.first, BANDS, STEP_FRAMES)
    rows = graph.convolution(rows, weights.second, first_places, weights.first.outputs)
    rows = graph.affine(graph.rows(rows, weights.join), weights.join)
    width = weights.join.outputs
    for taps, widen, narrow in weights.blocks:
        mixed = graph.normalised(graph.filtered(rows, taps), width)
        hidden = graph.node("Relu", graph.affine(mixed, widen))
        rows = graph.node("Add", rows, graph.affine(hidden, narrow))
    rows = graph.affine(graph.normalised(rows, width), weights.output)
    frames = graph.normalised(rows, weights.output.outputs)

    matrix = partial(helper.make_tensor_value_info, elem_type=TensorProto.FLOAT)
    inputs = [matrix("inputs", shape=["steps", BANDS * STEP_FRAMES])]
    outputs = [matrix(frames, shape=["steps", weights.output.outputs])]
    whole = helper.make_graph(graph.nodes, "encoder", inputs, outputs, graph.constants)
    model = helper.make_model_gen_version(whole, opset_imports=[helper.make_opsetid("", 23)])
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)
    return lambda steps: session.run(None, {"inputs": steps})[0]


def _median_times_s(*works: Callable[[], object]) -> list[float]:
    """Taking turns shares out a slow spell."""
    times_s = []
    for work in _TURNS * works:
        start_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - start_s)
    return [median(times_s[side :: len(works)]) for side in range(len(works))]


def _row(extractor: Bottleneck, duration_s: float) -> Row:
    weights = Weights.from_arrays(extractor.arrays())
    network, peer, framing = Network(weights), peer_of(weights), framing_at(_RATE_HZ)
    samples = np.random.default_rng(0).standard_normal(round(duration_s * _RATE_HZ), np.float32)
    powers = spectrogram(samples, framing.taper, framing.hop)
    energies = powers @ filters_at(weights.hearing, _RATE_HZ)
    inputs, _ = weights.hearing.inputs(energies, weights.hearing.no_peaks())

    def own() -> Floats:
        return network.frames(inputs, network.no_history(), is_last=True)

    error = abs(own() - peer(inputs)).max()
    peer_s, own_s = _median_times_s(partial(peer, inputs), own)
    (whole_s,) = _median_times_s(partial(extractor.extract, samples, _RATE_HZ))
    check = f"within {error:.0e}; from samples, {duration_s / whole_s:,.0f} times real time"
    return Row(f"The encoder's network, {duration_s:g} s", "ONNX Runtime", peer_s, own_s, check)


def main() -> None:
    print(HEADER)
    with threadpool_limits(1):
        for duration_s in (0.5, 1, 3):
            print(_row(Bottleneck(), duration_s), flush=True)


if __name__ == "__main__":
    main()
