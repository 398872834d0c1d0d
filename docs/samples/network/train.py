"""Trains a small convolutional network on labelled proteins, and exports it for cecilia.

    python3 train.py train.fasta family.onnx
"""
import sys

import torch

ALPHABET, LENGTH = "ACDEFGHIKLMNPQRSTVWY", 100


def read(path):
    records = [record.split("\n", 1) for record in open(path).read().split(">")[1:]]
    x = torch.zeros(len(records), len(ALPHABET), LENGTH)  # padding, on the right, and unknown letters stay zeros
    for i, (_, residues) in enumerate(records):
        for position, letter in enumerate("".join(residues.split())):
            if letter in ALPHABET:
                x[i, ALPHABET.index(letter), position] = 1
    return x, torch.tensor([[float("label=1" in header)] for header, _ in records])


torch.manual_seed(1)
x, labels = read(sys.argv[1])
model = torch.nn.Sequential(
    torch.nn.Conv1d(len(ALPHABET), 8, 7), torch.nn.ReLU(), torch.nn.AdaptiveMaxPool1d(1),
    torch.nn.Flatten(), torch.nn.Linear(8, 1), torch.nn.Sigmoid(),
)
optimiser = torch.optim.Adam(model.parameters(), lr=0.02, weight_decay=0.003)
for _ in range(150):
    optimiser.zero_grad()
    torch.nn.functional.binary_cross_entropy(model(x), labels).backward()
    optimiser.step()

torch.onnx.export(model.eval(), x[:1], sys.argv[2], opset_version=13, dynamo=False)
