/* $stamp */
#include "$name.h"

/* From channels to modes. */
static const float readings[${NAME}_MODES * ${NAME}_INPUTS] = {
    $readings
};

/* From modes to outputs: for each 8 outputs, mode by mode. */
static const float patterns[(${NAME}_OUTPUTS + 7) / 8 * 8L * ${NAME}_MODES] = {
    $patterns
};

$start
#if ${NAME}_LOW_PASS
/* A section of order 1, then one of order 2. Each has b0, b1, b2, a1, a2. */
static float low_passed(float value, float delays[3])
{
    static const float taps[10] = {
    $taps
    };
    const float middle = value * taps[0] + delays[0], out = middle * taps[5] + delays[1];
    delays[0] = value * taps[1] - middle * taps[3];
    delays[1] = middle * taps[6] - out * taps[8] + delays[2];
    delays[2] = middle * taps[7] - out * taps[9];
    return out;
}
#endif

#if ${NAME}_WINDOW
/* A running sum gathers rounding for ever, so a fresh one replaces it each time round. */
static void subtract_baseline(${name}_state *state, float modes[${NAME}_MODES])
{
    float *slot = state->history[state->oldest];
    if (++state->oldest == ${NAME}_WINDOW)
        state->oldest = 0;
    for (int32_t k = 0; k < ${NAME}_MODES; k++) {
        state->sums[k] += modes[k] - slot[k];
        state->fresh[k] += slot[k] = modes[k];
        if (!state->oldest)
            state->sums[k] = state->fresh[k], state->fresh[k] = 0;
        modes[k] -= state->sums[k] * (1.0f / ${NAME}_WINDOW);
    }
}
#endif

static void expand(const float *modes, float *values)
{
    const float *weights = patterns;
    for (const float *end = values + ${NAME}_OUTPUTS; values < end; values += 8) {
        float a = 0, b = 0, c = 0, d = 0, e = 0, f = 0, g = 0, h = 0;
        for (const float *mode = modes; mode < modes + ${NAME}_MODES; mode++, weights += 8) {
            a += weights[0] * *mode, b += weights[1] * *mode, c += weights[2] * *mode, d += weights[3] * *mode;
            e += weights[4] * *mode, f += weights[5] * *mode, g += weights[6] * *mode, h += weights[7] * *mode;
        }
        values[0] = a, values[1] = b, values[2] = c, values[3] = d;
        values[4] = e, values[5] = f, values[6] = g, values[7] = h;
    }
}

int32_t ${name}_frame(${name}_state *state, const int32_t counts[${NAME}_INPUTS], ${name}_output *output)
{
    float changes[${NAME}_INPUTS], modes[${NAME}_MODES];
    const float *reading = readings;
    int32_t clipped = 0;
    for (int32_t i = 0; i < ${NAME}_INPUTS; i++) {
        clipped += limited(counts[i]) != counts[i];
        changes[i] = (float)(limited(counts[i]) - state->reference[i]);
    }
    for (int32_t k = 0; k < ${NAME}_MODES; k++) {
        modes[k] = 0;
        for (int32_t i = 0; i < ${NAME}_INPUTS; i++)
            modes[k] += *reading++ * changes[i];
#if ${NAME}_LOW_PASS
        modes[k] = low_passed(modes[k], state->delays[k]);
#endif
    }
#if ${NAME}_WINDOW
    subtract_baseline(state, modes);
#endif
    output->exponent = 0;
    expand(modes, output->values);
    return clipped;
}
