/* $stamp */
#define ${NAME}_TEST_FRAMES $frames
#define ${NAME}_TEST_CHECKED $checked
#define ${NAME}_TEST_TOLERANCE $tolerance /* S/m */

static const int32_t ${name}_test_counts[${NAME}_TEST_FRAMES * 1L * ${NAME}_INPUTS] = {
    $counts
};

#if ${NAME}_FIXED
/* Of each frame, modulo 2^32: exponent * 2^20 + the sum of values[i] * (2 i + 1). */
static const uint32_t ${name}_test_sums[${NAME}_TEST_FRAMES] = {
    $checksums
};
#endif

/* Some frames, and their outputs in S/m as double precision gives them. */
static const int32_t ${name}_test_picks[${NAME}_TEST_CHECKED] = {$picks};
static const float ${name}_test_expected[${NAME}_TEST_CHECKED * 1L * ${NAME}_OUTPUTS] = {
    $expected
};
