/* The block product of a supernodal factorisation, with its sums in registers. */
#pragma once

#include "common.h"

static void panel(void *out_, int64_t stride, const void *const *columns, const void *shares_, int count,
                  int64_t n)
{
    real *out = out_;
    const real *shares = shares_;
    for (int64_t i = 0; i < n; i += 2 * LANES) {
        vec low[PS_PANEL] = {{0}}, high[PS_PANEL] = {{0}};
        for (int k = 0; k < count; k++) {
            const real *column = (const real *)columns[k] + i;
            const vec a = in_register(load(column)), b = in_register(load(column + LANES));
            UNROLL for (int c = 0; c < PS_PANEL; c++) {
                low[c] += shares[k * PS_PANEL + c] * a;
                high[c] += shares[k * PS_PANEL + c] * b;
            }
        }
        UNROLL for (int c = 0; c < PS_PANEL; c++) {
            store(out + c * stride + i, low[c]);
            store(out + c * stride + i + LANES, high[c]);
        }
    }
}
