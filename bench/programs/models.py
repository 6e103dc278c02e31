"""Small models with arbitrary weights: inference takes as long whatever they are."""
import struct

WIDTH, HIDDEN, LAYERS, TOKENS = 128, 256, 2, 64


def gguf_text(text):
    return struct.pack("<Q", len(text)) + text.encode()


def gguf_setting(key, value):
    if isinstance(value, str):
        return gguf_text(key) + struct.pack("<I", 8) + gguf_text(value)
    kind, code = (6, "f") if isinstance(value, float) else (4, "I")
    return gguf_text(key) + struct.pack(f"<I{code}", kind, value)


def write_llama(path):
    settings = {
        "general.architecture": "llama",
        "tokenizer.ggml.model": "no_vocab",
        "llama.vocab_size": TOKENS,
        "llama.context_length": 512,
        "llama.embedding_length": WIDTH,
        "llama.feed_forward_length": HIDDEN,
        "llama.block_count": LAYERS,
        "llama.attention.head_count": 2,
        "llama.attention.layer_norm_rms_epsilon": 1e-5,
    }
    layer = {
        **{name: [WIDTH] for name in ["attn_norm", "ffn_norm"]},
        **{f"attn_{name}": [WIDTH, WIDTH] for name in ["q", "k", "v", "output"]},
        **{f"ffn_{name}": [WIDTH, HIDDEN] for name in ["gate", "up"]},
        "ffn_down": [HIDDEN, WIDTH],
    }
    shapes = {"token_embd": [WIDTH, TOKENS], "output_norm": [WIDTH]}
    shapes.update({f"blk.{at}.{name}": layer[name] for at in range(LAYERS) for name in layer})
    head = struct.pack("<4sIQQ", b"GGUF", 3, len(shapes), len(settings))
    head += b"".join(gguf_setting(*each) for each in settings.items())
    weights = b""
    for name, shape in shapes.items():
        head += gguf_text(f"{name}.weight")
        head += struct.pack(f"<I{len(shape)}QIQ", len(shape), *shape, 0, len(weights))
        weights += struct.pack("<f", 0.01) * (shape[0] * sum(shape[1:] or [1]))
    with open(path, "wb") as file:
        file.write(head + bytes(-len(head) % 32) + weights)


def onnx_perceptron(rows):
    """From the input x, of `rows` by WIDTH, to as many outputs."""
    import onnx

    steps = "".join(f"y{at + 1} = MatMul(y{at}, w)\n" for at in range(8))
    weights = ",".join([str(1 / WIDTH)] * WIDTH**2)
    return onnx.parser.parse_model(
        f"""<ir_version: 8, opset_import: ["": 17]>
        perceptron (float[{rows},{WIDTH}] x) => (float[{rows},{WIDTH}] y8)
        <float[{WIDTH},{WIDTH}] w = {{{weights}}}> {{ y0 = Relu(x)\n{steps} }}"""
    ).SerializeToString()
