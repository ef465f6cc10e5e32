/* Compiled once for each precision (REAL) and instruction set, into the table named TABLE. */
#include "blur.h"
#include "denoise.h"
#include "differences.h"
#include "filter.h"
#include "haar.h"
#include "matvec.h"
#include "split.h"
#include "vector.h"

const ps_loops TABLE = {
    .all_finite = all_finite,
    .dot = dot,
    .squared_distance = squared_distance,
    .combine = combine,
    .soft_threshold = soft_threshold,
    .tally_above = tally_above,
    .sweep = sweep,
    .filter = filter,
    .haar_shrink = haar_shrink,
    .blur_pass = blur_pass,
    .denoise_pass = denoise_pass,
    .differences = differences,
    .differences_adjoint = differences_adjoint,
    .split_differences = split_differences,
    .split_fit = split_fit,
    .split_spectrum = split_spectrum,
    .split_settle = split_settle,
};
