"""Every kernel of the solver in plain NumPy, on whole planes in float64. Shifts wrap round, so edges mean nothing."""

from types import SimpleNamespace

import numpy as np

EPS, FLOOR = 1e-4, 0.01
H, V = AXES = (0, 1), (1, 0)
DIRECTIONS = [H, V, (1, 1), (1, -1)]
SHORT, LONG = [*DIRECTIONS, (0, 2), (2, 0)], [*DIRECTIONS, (0, 3), (3, 0), (3, 3), (3, -3)]


def at(x, d, n=1):
    return np.roll(x, (-n * d[0], -n * d[1]), (-2, -1))


def slope(x, d):
    return at(x, d) - at(x, d, -1)


def second_difference(x, d, n=1):
    return at(x, d, n) + at(x, d, -n) - 2 * np.asarray(x)


def box(x, spacing=1):
    return sum(at(x, (down, right), spacing) for down in (-1, 0, 1) for right in (-1, 0, 1)) / 9


def ratio(a, b):
    return (a - b) / (a + b + EPS)


def squash(x, scale):
    return x / (abs(x) + scale + EPS)


def swap(choice, pair):
    return np.where(choice > 0, pair, pair[::-1])


def sign(x):
    return np.where(x < 0, -1, 1)


def length(v):
    return np.linalg.norm(v, axis=0)


def curve(x):
    return np.maximum(np.sign(x) * abs(x) ** (1 / 2.2) + 1, FLOOR)


def uncurve(x):
    return np.sign(x - 1) * abs(x - 1) ** 2.2


def masks(channel):
    return np.array([channel == c for c in range(3)], float)


def bayer_start(y, channel):
    own = masks(channel)
    differences = [(2 * own[1] - 1) * (second_difference(y, d, 2) / 4 - second_difference(y, d) / 2) for d in AXES]
    roughness = box([abs(slope(x, d)) for x, d in zip(differences, AXES, strict=True)])
    total = weights = 0
    for x, rough, d in zip(differences, box(roughness), AXES, strict=True):
        for n in 1, -1:
            weight = (at(rough, d, 2 * n) + EPS) ** -2
            total, weights = total + weight * (0.5 * x + 0.35 * at(x, d, n) + 0.15 * at(x, d, 2 * n)), weights + weight
    green = y + (1 - own[1]) * total / weights
    fill = (green - y) * own
    for d in AXES:
        fill = fill + (at(fill, d) + at(fill, d, -1)) / 2
    return green - fill, roughness


def general_start(y, channel):
    def filled(own, guide):
        sums = np.array([(y - guide) * own, own])
        for d in AXES:
            sums = sum([1, 0.5, 0.1, 0.005, 0.0002][abs(n)] * at(sums, d, n) for n in range(-4, 5))
        return np.where(own, y, guide + sums[0] / sums[1])

    def steps(d):
        weights = {n: (at(channel, d, n) == channel) / n**2 for n in range(-4, 5) if n}
        return sum(w * abs(at(y, d, n) - y) for n, w in weights.items()) / (sum(weights.values()) + 0.1)

    own = masks(channel)
    green = filled(own[1], 0)
    return np.array([filled(own[0], green), green, filled(own[2], green)]), box([steps(H), steps(V)])


def find_orientation(channel, tensor, unrest):
    axis = sign(tensor[0] - tensor[1])
    first, second = swap(axis, [at(1 - channel, d) + at(1 - channel, d, -1) for d in AXES])
    side = sign(swap(axis, [slope(unrest[0], H), slope(unrest[1], V)])[0])
    return axis, sign(tensor[2]), side, sign(16 * (1 - channel) + 3 * first + second)


def sided(pose, pair):
    axis, diagonal, side, _ = pose
    return swap(axis, pair) * [side, side * diagonal]


def steps_beside(l):
    return [ratio(abs(at(l, d) - l), abs(at(l, d, -1) - l)) for d in AXES]


def saturation(v):
    lights = np.maximum(v - 1, 0)
    return 2 * ratio(lights.max(0), lights.min(0)) - 1


def by_channel(pair):
    return np.array([pair[0], 0 * pair[0], pair[1]]) - (pair[0] + pair[1]) / 3


def as_bytes(features):
    return np.rint(127 * np.clip(features, -1, 1))


def observe(y, channel, roughness, v, last_v, first=None):
    """The plain features. `first` is what this function gave for the first round."""
    l, chroma, own = length(v), v[::2] - v[1], masks(channel)
    green, lx, ly = 2 * own[1] - 1, slope(l, H), slope(l, V)
    change = box([abs(slope(chroma, d)).sum(0) for d in DIRECTIONS])
    curvature = box([abs(second_difference(l, d)) for d in DIRECTIONS])
    xx, yy, xy = tensor = box([lx * lx, ly * ly, lx * ly])
    products = box(slope(chroma, H) * lx + slope(chroma, V) * ly)
    level, pose = (
        (first.level, first.pose) if first else (box(length(v - 1)), find_orientation(channel, tensor, change))
    )
    axis, diagonal, _, color = pose

    near, middle, wide = roughness, box(roughness), box(box(roughness), 3)
    out = [own[1], *(axis * ratio(*r) for r in (near, middle, wide))]
    out += [*sided(pose, [ratio(at(r, d, 2), at(r, d, -2)) for r, d in zip(near, AXES, strict=True)])]
    out += [ratio(middle.min(0), 0.02 * level), ratio(wide.min(0), 0.02 * level)]
    out += [ratio(near.min(0), wide.min(0)), ratio(near.sum(0), wide.sum(0))]
    out += [*sided(pose, [1.0 * (at(channel, d) == channel) - (at(channel, d, -1) == channel) for d in AXES])]

    energy = xx + yy + EPS**2
    out += [axis * ratio(*change[:2]), diagonal * ratio(*change[2:])]
    out += [*sided(pose, [ratio(at(c, d), at(c, d, -1)) for c, d in zip(change, AXES, strict=False)])]
    out += [axis * (xx - yy) / energy, diagonal * 2 * xy / energy]
    out += [axis * ratio(*curvature[:2]), diagonal * ratio(*curvature[2:])]

    turn, bent, strength = change[:2].sum(0), curvature[:2].sum(0), np.sqrt(xx + yy)
    out += [ratio(turn, 0.05 * level), ratio(turn, strength), ratio(turn, bent), ratio(strength, 0.1 * level)]
    out += [ratio(box(turn, 3), 0.3 * box(bent, 3)), ratio(box(turn, 3), 0.05 * level)]
    out += [ratio(turn, box(turn, 3)), ratio(bent, box(bent, 3))]

    tilts = [(products, xx + yy), (box(products, 3), box(xx + yy, 3))]
    slopes = [p / (e + EPS**2) for p, e in tilts]
    out += [saturation(v), *swap(color, box(chroma)) / (level + EPS)]
    out += [squash(s, 0.25) for pair in slopes for s in swap(color, pair)]
    out += [squash((by_channel(slopes[0]) * own).sum(0), 0.2), ratio(abs(slopes[0]).sum(0), 0.25)]
    out += [ratio(abs(chroma - box(chroma)).sum(0), 0.25 * turn)]

    peak = second_difference(l, H) + second_difference(l, V)
    out += [
        squash(peak, bent),
        squash(green * box(green * peak), 0.3 * bent),
        ratio(abs(y - 1), length(v - 1) / 3**0.5),
    ]
    out += [axis * ratio(abs(second_difference(l, H)), abs(second_difference(l, V))), *sided(pose, steps_beside(l))]

    moved = abs(v - last_v).sum(0)
    out += [ratio(moved, box(moved)), ratio(box(moved), 0.2 * turn), ratio(box(moved), 0.01 * level)]
    return SimpleNamespace(features=as_bytes(out), pose=pose, level=level, tilts=tilts)


def lift(samples, channel, plain, gain, variance):
    """The noisy mosaic and the plain result in working values, and the noise there."""
    toe = 4 * variance.max() ** 0.5 + 3 * gain.max()
    v = curve(plain + toe)
    light = np.maximum(uncurve((box(box(v)) * masks(channel)).sum(0)), toe / 2)
    sigma = np.sqrt(gain[channel] * np.maximum(light - toe, 0) + variance[channel]) * light ** (1 / 2.2 - 1) / 2.2
    return SimpleNamespace(
        y=curve(samples + toe), v=v, light=samples + toe, toe=toe, sigma=sigma, spread=np.sqrt(box(sigma**2))
    )


def misfit(noisy, channel, v):
    return np.minimum(((noisy.y - (v * masks(channel)).sum(0)) / noisy.sigma) ** 2, 16)


def look_through_noise(noisy, channel, v):
    def against(x, noise):
        return (x - noise) / (x + noise)

    blurred, spread = box(v), noisy.spread
    l, calm_l, chroma, light = length(v), length(blurred), blurred[::2] - blurred[1], length(blurred - 1)
    lx, ly = slope(calm_l, H), slope(calm_l, V)
    curvature, tensor = box([abs(second_difference(l, d)) for d in DIRECTIONS]), box([lx * lx, ly * ly, lx * ly])
    change, bent = box([abs(slope(chroma, d)).sum(0) for d in AXES]), curvature.sum(0)
    axis, diagonal, _, color = pose = find_orientation(channel, tensor, curvature)
    tilt = box(slope(chroma, H) * lx + slope(chroma, V) * ly, 2), box(lx * lx + ly * ly, 2)

    out = []
    for xx, yy, xy in tensor, box(tensor, 3):
        both = xx + yy + EPS**2
        out += [axis * (xx - yy) / both, diagonal * 2 * xy / both, against(both**0.5, 2 * spread)]
        out += [against(np.sqrt(np.maximum(both - np.hypot(xx - yy, 2 * xy), 0)), spread)]
    out += [
        axis * ratio(*curvature[:2]),
        diagonal * ratio(*curvature[2:]),
        ratio(sum(curvature[:2]), sum(curvature[2:])),
    ]
    out += [against(bent, 6 * spread), against(curvature.min(0), spread), against(box(bent, 3), 6 * spread)]
    out += [ratio(bent, box(bent, 3)), axis * ratio(*change), against(sum(change), 2 * spread)]
    out += [against(box(sum(change), 3), 2 * spread), ratio(sum(change), np.sqrt(sum(tensor[:2])))]
    out += [against(box(abs(v[::2] - v[1] - chroma).sum(0)), spread)]

    peak, residual = l - calm_l, noisy.y - (v * masks(channel)).sum(0)
    out += [channel == 1, against(spread, 0.03 * light), against(noisy.sigma, spread)]
    out += [ratio(box(misfit(noisy, channel, v)), 0.7), peak / (abs(peak) + spread)]
    out += [sign(peak) * residual / (abs(residual) + spread), saturation(blurred), *swap(color, chroma) / (light + EPS)]
    out += [*squash(swap(color, tilt[0] / (tilt[1] + EPS**2)), 0.25), *sided(pose, steps_beside(calm_l))]
    coarse = box(calm_l, 3)
    shapes = (
        np.hypot(*(at(coarse, d, 3) - at(coarse, d, -3) for d in AXES)),
        sum(abs(second_difference(coarse, d, 3)) for d in AXES),
    )
    out += [against(x, spread / 2) for x in (*shapes, abs(calm_l - coarse), box(abs(calm_l - coarse), 3))]
    return SimpleNamespace(features=as_bytes(out), pose=pose, tilts=[tilt])


def restore(samples, channel, light, toe, plain, gain, variance):
    def noise(x):
        return gain[:, None, None] * x.clip(0) + variance[:, None, None]

    def wide(x):
        return box(box(box(x), 3), 9)

    weights = masks(channel) / (light.clip(0) + toe)
    limit, signal = 6 * np.sqrt(noise(np.maximum(light, plain))), light.clip(1e-20)
    share = np.minimum((1 - 1 / 2.2) / 2 * noise(signal) / (signal + toe) / (0.03 * signal), 1)
    return np.clip(light + share * wide(weights * (samples - light)) / wide(weights), plain - limit, plain + limit)


def find_leaves(feature, threshold, features):
    node = np.zeros(features.shape[1:], int)
    for _ in range(len(feature).bit_length()):
        node = 2 * node + 1 + (np.take_along_axis(features, feature[node][None], 0)[0] > threshold[node])
    return node - len(feature)


def predict(round_, features):
    trees = zip(round_.feature, round_.threshold, round_.leaves / 1024, strict=True)
    summed = 0
    for *splits, leaves in trees:
        summed = np.clip(summed + leaves[find_leaves(*splits, features)], -32, 32 - 1 / 1024)
    return np.moveaxis(round_.bias + summed, -1, 0)


def solve(round_, z, y, channel, v, pose, tilts, noisy=None):
    """Prior, sweeps and output of one round. With `noisy`, which `lift` gives, a noise round."""
    axis, diagonal, _, color = pose
    spread, own, l, light = noisy and noisy.spread, masks(channel), length(v), length(v - 1)
    u = v / l
    q = 2 ** np.concatenate([swap(axis, z[0:2]), swap(diagonal, z[2:4])])
    b = 2 ** np.concatenate([swap(axis, z[4:6]), swap(diagonal, z[6:8]), swap(axis, z[8:10]), swap(diagonal, z[22:24])])
    jump_scale, turn_scale = (spread + 1e-5 if noisy else light + FLOOR) * 2 ** (z[10:12] / 2)
    red, blue = swap(color, z[15:17])
    a = z[14] * ((v - 1) / (light + FLOOR) - u) + 0.2 * np.array([red, -red - blue, blue])
    for share, (products, energy) in zip(z[12:14], tilts, strict=False):
        slopes = products / (energy + (0.01 * light) ** 2 + EPS**2)
        a = a + share * by_channel(slopes / (1 + 0.3 * abs(slopes)))
    a = a / (4 * l)
    u_steps, l_steps = 1 + np.insert(swap(color, z[17:19]), 1, z[19], 0) / 4, 1 + z[20] / 4
    trust, rho, calm = (1 / (1 + 2 ** -z[24]), 2 ** z[25], 0.5 + z[26] / 4) if noisy else (1, 0, 0)

    (alpha, sharpness, k), beta = 2**round_.constants, {}
    seen_l, seen_u = l + calm * (length(box(v)) - l), u + calm * (box(v) / length(box(v)) - u)
    for d, b_d in zip(LONG if noisy else SHORT, b, strict=False):
        jump = abs(at(seen_l, d) - seen_l) / (jump_scale + at(jump_scale, d))
        turn = ((at(seen_u, d) - seen_u) ** 2).sum(0) * seen_l * at(seen_l, d) / (turn_scale + at(turn_scale, d)) ** 2
        beta[d] = np.sqrt(b_d * at(b_d, d) / (1 + k * turn)) * (1 + alpha * 2 ** (-sharpness * jump))
    s = np.zeros_like(z[:2]) if noisy else 2 ** swap(axis, z[22:24])

    def quadratic(weights, x):
        """Half the gradient of Σ_d weight_d·(D_d x)², and the diagonal of that form."""
        pairs = list(zip(weights, DIRECTIONS, strict=False))
        return sum(second_difference(w * second_difference(x, d), d) for w, d in pairs), sum(
            second_difference(w, d) + 6 * w for w, d in pairs
        )

    def excess(x):
        """How far a Jacobi step on the colour prior would take x back."""
        gradient, diagonal = quadratic(s, x)
        for d, ahead in beta.items():
            behind = at(ahead, d, -1)
            gradient = gradient + ahead * (x - at(x, d)) + behind * (x - at(x, d, -1))
            diagonal = diagonal + ahead + behind
        return gradient / diagonal

    last_l, last_u = l, u
    for log_w, l_step, l_momentum, u_step, u_momentum, own_step in round_.sweeps:
        h, (gradient, diagonal) = (u * own).sum(0), quadratic(q, l)
        move = (2**log_w * h * (h * l - y) + gradient + rho * excess(l)) / (2**log_w * h * h + diagonal + rho)
        l, last_l = l - l_step * l_steps * move + l_momentum * (l - last_l), l
        move = u_step * u_steps * (a * excess(l) - excess(u))
        u, last_u = u + move + own * trust * (own_step * (y / l - u) - move) + u_momentum * (u - last_u), u
        u = u / length(u)
    levels = zip((2, 7, 21), 4 * round_.levels, strict=True) if round_.levels.size else [(7, [0] * 3), (18, [0] * 3)]
    for far, level in levels if noisy else ():
        if far == 21:
            estimate = np.maximum(uncurve(l * (u * own).sum(0)), noisy.toe / 2)
            residual = (noisy.light - estimate) * estimate ** (1 / 2.2 - 1) / 2.2
            sums, green = (box(box(box(x), 3), 9) for x in (own * residual, 1.0 * own[1]))
            v = l * u + sums / (np.array([(1 - green) / 2, green, (1 - green) / 2]) + 1e-3)
            l, u = length(v), v / length(v)
        b, jump, turn = (2 ** (z[27 + n] + level[n]) for n in range(3))
        turns, jumps = (np.array([at(x, d, n) - x for d in DIRECTIONS for n in (far, -far)]) for x in (u, l))
        alike = (1 + (jump * jumps**2 + turn * l**2 * (turns**2).sum(1)) * (far / 8 / (spread + 1e-5)) ** 2) ** -2
        u = u + (alike[:, None] * turns).sum(0) / (1 / b + alike.sum(0))
        if len(level) == 4:
            l = l + (alike * jumps).sum(0) / (2 ** -(z[30] + z[31] * np.log2(far / 4) / 4 + level[3]) + alike.sum(0))
    v = u * (l + z[21] / 4 * (y / (u * own).sum(0) - l))
    return v if noisy else np.where(own, y, v)
