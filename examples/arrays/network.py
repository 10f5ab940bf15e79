"""A PyTorch network that maps position to velocity, trained through the misfit's gradient."""

import numpy as np
import torch
from torch.nn import Linear, Sequential, Tanh

from mpifwi import Engine

z, x = np.mgrid[:41, :31] * 10.0
true = 2000 + 300 * np.exp(-(((x - 150) / 100) ** 2) - ((z - 200) / 40) ** 2)
engine = Engine(true.shape, 10, np.c_[x[2::5, 1], z[2::5, 1]], np.c_[x[1:, -2], z[1:, -2]])
hz = [12, 20, 30]
observed = engine.spectra(true, hz)


class Misfit(torch.autograd.Function):
    @staticmethod
    def forward(context, velocity):
        value, gradient = engine.misfit(velocity.detach().numpy(), hz, observed)
        context.save_for_backward(torch.from_numpy(gradient).to(velocity))
        return velocity.new_tensor(value)

    @staticmethod
    def backward(context, upstream):
        return upstream * context.saved_tensors[0]


torch.manual_seed(0)
network = Sequential(Linear(64, 32), Tanh(), Linear(32, 1), Tanh())
phases = torch.tensor(np.dstack([x, z])).float() @ torch.randn(2, 32) / 110
positions = torch.cat([phases.sin(), phases.cos()], dim=-1)  # as waves, which are quick to learn
torch.nn.init.zeros_(network[2].weight)  # so that the first model is uniform
optimiser = torch.optim.Adam(network.parameters(), lr=0.01)
for _ in range(60):
    optimiser.zero_grad()
    velocity = 2000 + 400 * network(positions)[..., 0]
    Misfit.apply(velocity).backward()
    optimiser.step()
error = velocity.detach().numpy() - true
print(f"Error left: {np.linalg.norm(error) / np.linalg.norm(true - 2000):.2f}")
