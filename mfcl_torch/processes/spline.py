"""Cubic splines with zero slope at both ends, which MULTIFAN-CL uses throughout."""

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from torch import Tensor


def spline_pieces(nodes: int) -> np.ndarray:
    """[node, piece x 4] maps values at evenly spaced nodes to each piece's cubic coefficients."""
    spline = CubicSpline(np.arange(nodes), np.eye(nodes), bc_type="clamped")
    return spline.c.transpose(2, 1, 0).reshape(nodes, -1)


def spline_basis(nodes: int, position: np.ndarray) -> np.ndarray:
    """[node, point] the same spline as a linear map, at fixed positions from 0 to 1."""
    return CubicSpline(np.linspace(0, 1, nodes), np.eye(nodes), bc_type="clamped")(position).T


def spline_at(coefficients: Tensor, position: Tensor) -> Tensor:
    """[curve, point] from coefficients [curve, piece x 4], at positions from 0 to 1."""
    pieces = coefficients.shape[-1] // 4
    scaled = position * pieces
    piece = scaled.detach().nan_to_num().floor().clamp(0, pieces - 1)
    index = piece.long()[..., None].expand(-1, -1, 4)
    cubic, square, linear, constant = coefficients.view(-1, pieces, 4).gather(1, index).unbind(-1)
    x = scaled - piece
    return constant.addcmul(linear.addcmul(square.addcmul(cubic, x), x), x)


def log_mean_exp(values: Tensor) -> Tensor:
    """Over the last axis, which is kept."""
    return values.exp().mean(-1, keepdim=True).log()


def blend(beyond: Tensor) -> Tensor:
    """The share that goes to the second of two neighbours, for a point from 0 to 1 `beyond` the
    first. It is level at both ends, so that a point passes a neighbour with smooth derivatives."""
    near = torch.where(beyond <= 0.5, beyond, 1 - beyond)
    share = near**3 * (24 - 64 * near + 48 * near * near)
    return torch.where(beyond <= 0.5, share, 1 - share)
