"""The scatter matrix S = Σ w D Dᵀ and the constraint C = Σ w r ∇D ∇Dᵀ, from 15 moments.

r is each point's relative variance; an empty `relative` means that all are 1.
"""

from ..compiled import Floats, indices, internal
from ..geometry.kinds import CIRCLE
from .frame import axes_in_world
from .layout import Struct


@internal
def sum_scatter(u: Floats, v: Floats, w: Floats, s: Floats) -> None:
    """Fill s with Σ w D Dᵀ."""
    m00 = m10 = m01 = m20 = m11 = m02 = m30 = m21 = m12 = m03 = m40 = m31 = m22 = m13 = m04 = 0.0
    for i in indices(len(u)):
        x, y = u[i], v[i]
        xx, yy = x * x, y * y
        wx, wy = w[i] * x, w[i] * y
        wxx, wxy, wyy = wx * x, wx * y, wy * y
        m00 += w[i]
        m10 += wx
        m01 += wy
        m20 += wxx
        m11 += wxy
        m02 += wyy
        m30 += wxx * x
        m21 += wxx * y
        m12 += wyy * x
        m03 += wyy * y
        m40 += wxx * xx
        m31 += wxy * xx
        m22 += wxx * yy
        m13 += wxy * yy
        m04 += wyy * yy
    s[0, 0], s[0, 1], s[0, 2], s[0, 3], s[0, 4], s[0, 5] = m40, m31, m22, m30, m21, m20
    s[1, 0], s[1, 1], s[1, 2], s[1, 3], s[1, 4], s[1, 5] = m31, m22, m13, m21, m12, m11
    s[2, 0], s[2, 1], s[2, 2], s[2, 3], s[2, 4], s[2, 5] = m22, m13, m04, m12, m03, m02
    s[3, 0], s[3, 1], s[3, 2], s[3, 3], s[3, 4], s[3, 5] = m30, m21, m12, m20, m11, m10
    s[4, 0], s[4, 1], s[4, 2], s[4, 3], s[4, 4], s[4, 5] = m21, m12, m03, m11, m02, m01
    s[5, 0], s[5, 1], s[5, 2], s[5, 3], s[5, 4], s[5, 5] = m20, m11, m02, m10, m01, m00


@internal
def sum_constraint(u: Floats, v: Floats, w: Floats, relative: Floats, work: Struct) -> None:
    """Fill `work.noise` and `work.constraint`, once `work.scatter` is summed."""
    m, c = work.noise, work.constraint
    if len(relative):
        uu = uv = vv = su = sv = one = square = 0.0
        for i in indices(len(u)):
            weight = w[i] * relative[i]
            uu += weight * u[i] * u[i]
            uv += weight * u[i] * v[i]
            vv += weight * v[i] * v[i]
            su += weight * u[i]
            sv += weight * v[i]
            one += weight
            square += weight * relative[i]
        m[0], m[1], m[2], m[3], m[4], m[5], m[6] = uu, uv, vv, su, sv, one, square
    else:
        s = work.scatter
        uu, uv, vv, su, sv, one = s[5, 0], s[5, 1], s[5, 2], s[5, 3], s[5, 4], s[5, 5]
    c[0, 0], c[0, 1], c[0, 2], c[0, 3], c[0, 4] = 4 * uu, 2 * uv, 0.0, 2 * su, 0.0
    c[1, 0], c[1, 1], c[1, 2], c[1, 3], c[1, 4] = 2 * uv, uu + vv, 2 * uv, sv, su
    c[2, 0], c[2, 1], c[2, 2], c[2, 3], c[2, 4] = 0.0, 2 * uv, 4 * vv, 0.0, 2 * sv
    c[3, 0], c[3, 1], c[3, 2], c[3, 3], c[3, 4] = 2 * su, sv, 0.0, one, 0.0
    c[4, 0], c[4, 1], c[4, 2], c[4, 3], c[4, 4] = 0.0, su, 2 * sv, 0.0, one


@internal
def linearise_constraint(g: Floats, work: Struct) -> None:
    """Replace C by ccᵀ/(gᵀc), with c = Cg, which agrees with it to first order about g."""
    c, normal, size = work.constraint, work.vector, 0.0
    for i in range(5):
        normal[i] = 0.0
        for j in range(5):
            normal[i] += c[i, j] * g[j]
        size += normal[i] * g[i]
    for i in range(5):
        for j in range(5):
            c[i, j] = normal[i] * normal[j] / size


@internal
def remove_curvature(s: Floats, noise: Floats, variance: float) -> None:
    """Turn S into the scatter of D − σ²r(1, 0, 1, 0, 0, 0), whose expected error is zero."""
    for i in (0, 2):
        for j in range(6):
            s[i, j] -= variance * noise[j]
            s[j, i] -= variance * noise[j]
        for j in (0, 2):
            s[i, j] += variance * variance * noise[6]


@internal
def choose_basis(settings: Struct, centred: bool, work: Struct) -> None:
    """Set the columns of `work.basis` to the conics that the model may combine."""
    work.restricted = centred or settings.kind == CIRCLE
    if not work.restricted:
        return
    basis = work.basis
    for i in range(6):
        for j in range(6):
            basis[i, j] = 1.0 if i == j else 0.0
    if centred:
        basis[3, 3] = basis[4, 4] = 0.0
    if settings.kind == CIRCLE:  # Round in the world, which need not be round in pixels.
        a, b, c, d, _ = axes_in_world(settings, work)
        basis[0, 0], basis[1, 0], basis[2, 0] = a * a + c * c, 2 * (a * b + c * d), b * b + d * d
        basis[1, 1] = basis[2, 2] = 0.0


@internal
def restrict(matrix: Floats, unused: float, work: Struct) -> None:
    """Replace the matrix by Pᵀ matrix P, with `unused` on the diagonal of P's empty columns."""
    multiply(matrix, work.basis, work.a)
    for i in range(6):
        for j in range(6):
            total = 0.0
            for k in range(6):
                total += work.basis[k, i] * work.a[k, j]
            matrix[i, j] = total
        if work.basis[i, i] == 0:
            matrix[i, i] = unused


@internal
def multiply(left: Floats, right: Floats, product: Floats) -> None:
    for i in range(6):
        for j in range(6):
            total = 0.0
            for k in range(6):
                total += left[i, k] * right[k, j]
            product[i, j] = total
