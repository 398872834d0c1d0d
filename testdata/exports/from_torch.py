"""Exports small PyTorch networks with synthetic weights, and their scores for sequences.txt.

The files here are from PyTorch 2.10.
"""
import numpy as np
import onnx
import torch
from torch import nn

LENGTH = 12
numbers = torch.tensor([["ACGT".find(letter) + 1 for letter in line.strip().ljust(LENGTH)] for line in open("sequences.txt")])


class Packed(nn.Module):
    def __init__(self):
        super().__init__()
        self.embed, self.lstm = nn.Embedding(5, 3), nn.LSTM(3, 2, batch_first=True, bidirectional=True)

    def forward(self, x):
        packed = nn.utils.rnn.pack_padded_sequence(self.embed(x), (x != 0).sum(1), batch_first=True, enforce_sorted=False)
        states, (h, _) = self.lstm(packed)
        return h[0] + nn.utils.rnn.pad_packed_sequence(states, batch_first=True)[0].sum(1)[:, 2:]


class LastState(nn.Module):
    def __init__(self):
        super().__init__()
        self.embed, self.gru = nn.Embedding(5, 3), nn.GRU(3, 2, batch_first=True)

    def forward(self, x):
        return self.gru(self.embed(x))[0][torch.arange(len(x)), (x != 0).sum(1) - 1]


class MaskedSum(nn.Module):
    def __init__(self):
        super().__init__()
        self.conv = nn.Conv1d(5, 2, 3, padding="same")

    def forward(self, x):
        within = torch.arange(LENGTH) < (x != 0).sum(1, keepdim=True)
        return (self.conv(nn.functional.one_hot(x, 5).float().transpose(1, 2)).relu() * within[:, None]).sum(2)


torch.manual_seed(1)
for name, model, dynamo in [("packed", Packed(), False), ("last-state", LastState(), False), ("masked-sum", MaskedSum(), True)]:
    np.savetxt(f"torch-{name}.txt", model.eval()(numbers).detach(), "%.7f")
    path = f"torch-{name}.onnx"
    torch.onnx.export(model, (numbers[:1],), path, dynamo=dynamo, external_data=False)
    exported = onnx.load(path)
    for part in [exported.graph, *exported.graph.node]:
        del part.metadata_props[:]  # stack traces, with the exporting machine's paths
    onnx.save(exported, path)
