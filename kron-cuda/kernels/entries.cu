// Work on single entries: a staircase's mask and order, holes, and sums of tensors.

// x *= weights, or x /= weights, which repeat after `period`. A weight of zero gives zero, even from a NaN.
KERNEL weigh(const Element* __restrict__ weights, Element* __restrict__ x, Index period, Index len,
             Index divide) {
    FOR_EACH_THREAD(at, len) {
        const Real weight = widen(weights[at % period]), value = widen(x[at]);
        x[at] = narrow(weight == 0 ? Real(0) : divide ? value / weight : value * weight);
    }
}

// target += scale · source, where `scale` is the bits of a double.
KERNEL add_scaled(Index scale, const Element* __restrict__ source, Element* __restrict__ target, Index len) {
    FOR_EACH_THREAD(at, len) {
        const double term = __longlong_as_double(scale) * double(widen(source[at]));
        target[at] = narrow(Real(double(widen(target[at])) + term));
    }
}

// part[o, i, c] = whole[o, indices[i], c], or the other way to `scatter`. The part has `len` values.
KERNEL pick(const Index* __restrict__ indices, Index count, Element* __restrict__ whole,
            Element* __restrict__ part, Index size, Index inner, Index len, Index scatter) {
    FOR_EACH_THREAD(at, len) {
        const Index row = at / inner, slab = row / count;
        const Index place = (slab * size + indices[row - slab * count]) * inner + (at - row * inner);
        if (scatter) {
            whole[place] = part[at];
        } else {
            part[at] = whole[place];
        }
    }
}
