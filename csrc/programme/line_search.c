/* The exact line search on a subproblem of newton.c. The derivative along the line is piecewise linear: a
 * row adds to its slope while y + dy is strictly between 0 and one of its caps. Most searches end after a
 * few kinks, so those wait in a heap. */
#include "programme.h"

static void sift_down(ps_kink *heap, int count, int k)
{
    const ps_kink kink = heap[k];
    for (int child; (child = 2 * k + 1) < count; k = child) {
        child += child + 1 < count && heap[child + 1].at < heap[child].at;
        if (heap[child].at >= kink.at) break;
        heap[k] = heap[child];
    }
    heap[k] = kink;
}

double ps_line_search(const ps_solver *s, double slope, double smooth, int *crossed)
{
    ps_kink *kinks = s->newton.kinks;
    double curvature = smooth, t = 0;
    int count = 0;
    for (int i = 0; i < s->data.m; i++) {
        const double along = s->newton.along[i], gain = s->newton.gain[i];
        if (along == 0) continue;
        const double change = gain * along * along, span = s->data.rows[i].cap / gain;
        const double centre = s->newton.image[i] + s->y[i] / gain;
        const double low = s->newton.below[i] - centre, high = s->newton.above[i] - centre;
        const double pieces[2][2] = {{low - span, low == high ? high + span : low}, {high, high + span}};
        for (int k = 0; k < 1 + (low != high); k++) {
            if (!(pieces[k][0] < pieces[k][1])) continue;
            const double enters = pieces[k][along < 0] / along, leaves = pieces[k][along > 0] / along;
            if (leaves <= 0) continue;
            if (enters <= 0) curvature += change;
            else kinks[count++] = (ps_kink){enters, change};
            if (leaves < INFINITY) kinks[count++] = (ps_kink){leaves, -change};
        }
    }
    for (int k = count / 2 - 1; k >= 0; k--) sift_down(kinks, count, k);
    for (*crossed = 0; count && slope + curvature * (kinks->at - t) < 0; ++*crossed) {
        slope += curvature * (kinks->at - t);
        t = kinks->at;
        curvature = larger(curvature + kinks->change, smooth);
        kinks[0] = kinks[--count];
        sift_down(kinks, count, 0);
    }
    return t - slope / curvature;
}
