"""Exports small Keras networks with synthetic weights, and their scores for sequences.txt.

The files here are from Keras 3.15, TensorFlow 2.19 and tf2onnx 1.17.
"""
import keras
import numpy as np
from keras import layers

LENGTH = 12
numbers = np.array([["ACGT".find(letter) + 1 for letter in line.strip().ljust(LENGTH)] for line in open("sequences.txt")], "int32")
one_hot = np.eye(5, dtype="float32")[numbers][:, :, 1:]

keras.utils.set_random_seed(1)
for name, (x, stack) in {
    "gru": (one_hot, [layers.Conv1D(3, 3, activation="gelu"), layers.Bidirectional(layers.GRU(2))]),
    "rnn": (one_hot, [layers.Masking(), layers.SimpleRNN(3), layers.LayerNormalization()]),
    "masked-lstm": (numbers, [
        layers.Embedding(5, 3, mask_zero=True), layers.LSTM(2, return_sequences=True), layers.Bidirectional(layers.LSTM(2)),
    ]),
}.items():
    model = keras.Sequential([keras.Input(x.shape[1:], dtype=x.dtype.name), *stack, layers.Dense(2)])
    model.set_weights([w + np.random.normal(0, 0.3, w.shape) for w in model.get_weights()])
    np.savetxt(f"keras-{name}.txt", model(x), "%.7f")
    model.export(f"keras-{name}.onnx", format="onnx")
