/* $stamp */
#include "$name.h"

/* C99 leaves it to the compiler how a negative number shifts right. This fails unless it rounds down. */
typedef char shifts_round_down[(INT64_C(-3) >> 1) == -2 && (INT32_C(-3) >> 1) == -2 ? 1 : -1];

/* From channels to modes. The sizes in a row add up to at most 2^30, so no sum passes 2^61. */
static const int32_t readings[${NAME}_MODES * ${NAME}_INPUTS] = {
    $readings
};

/* From modes to outputs: for each 8 outputs, mode by mode. */
static const $pattern_type patterns[(${NAME}_OUTPUTS + 7) / 8 * 8L * ${NAME}_MODES] = {
    $patterns
};

$start
#if ${NAME}_LOW_PASS || ${NAME}_WINDOW
/* value * factor / 2^$filter_bits, without the 96 bits of the product. */
static int64_t scaled(int64_t value, int32_t factor)
{
    const int32_t low = (int32_t)(value & ((INT32_C(1) << $filter_bits) - 1));
    return (value >> $filter_bits) * factor + (((int64_t)low * factor) >> $filter_bits);
}
#endif

static int64_t size_of(int64_t value)
{
    return value < 0 ? -value : value;
}

/* The least shift that brings size down to limit. */
static int32_t shift_for(int64_t size, int32_t limit)
{
    int32_t shift = 0;
    for (; size > limit; size >>= 1)
        shift++;
    return shift;
}

static int32_t narrowed(int64_t value, int32_t shift)
{
    return (int32_t)((value + ((INT64_C(1) << shift) >> 1)) >> shift);
}

#if ${NAME}_LOW_PASS
/* A section of order 1, then one of order 2. Each has b0, b1, b2, a1, a2. */
static int64_t low_passed(int64_t value, int64_t delays[3])
{
    static const int32_t taps[10] = {
    $taps
    };
    const int64_t middle = scaled(value, taps[0]) + delays[0], out = scaled(middle, taps[5]) + delays[1];
    delays[0] = scaled(value, taps[1]) - scaled(middle, taps[3]);
    delays[1] = scaled(middle, taps[6]) - scaled(out, taps[8]) + delays[2];
    delays[2] = scaled(middle, taps[7]) - scaled(out, taps[9]);
    return out;
}
#endif

#if ${NAME}_WINDOW
/* The history has 16 bits and a shift for each frame. The sums lose what they once gained, so they never drift. */
static void subtract_baseline(${name}_state *state, int64_t modes[${NAME}_MODES])
{
    int16_t *slot = state->history[state->oldest];
    int64_t largest = 0;
    for (int32_t k = 0; k < ${NAME}_MODES; k++)
        largest = size_of(modes[k]) > largest ? size_of(modes[k]) : largest;
    const int32_t shift = shift_for(largest, INT16_MAX - 1);
    const int64_t old_worth = INT64_C(1) << state->shifts[state->oldest], worth = INT64_C(1) << shift;
    for (int32_t k = 0; k < ${NAME}_MODES; k++) {
        state->sums[k] -= slot[k] * old_worth;
        slot[k] = (int16_t)narrowed(modes[k], shift);
        state->sums[k] += slot[k] * worth;
        modes[k] -= scaled(state->sums[k], $reciprocal);
    }
    state->shifts[state->oldest] = (uint8_t)shift;
    if (++state->oldest == ${NAME}_WINDOW)
        state->oldest = 0;
}
#endif

/* The sizes of the amounts add up to less than 2^16, so no sum passes 2^31. */
static void expand(const int32_t *amounts, int16_t *values)
{
    const int32_t half = INT32_C(1) << ($output_shift - 1);
    const $pattern_type *weights = patterns;
    for (const int16_t *end = values + ${NAME}_OUTPUTS; values < end; values += 8) {
        int32_t a = half, b = half, c = half, d = half, e = half, f = half, g = half, h = half;
        for (const int32_t *amount = amounts; amount < amounts + ${NAME}_MODES; amount++, weights += 8) {
            a += weights[0] * *amount, b += weights[1] * *amount, c += weights[2] * *amount, d += weights[3] * *amount;
            e += weights[4] * *amount, f += weights[5] * *amount, g += weights[6] * *amount, h += weights[7] * *amount;
        }
        values[0] = (int16_t)(a >> $output_shift), values[1] = (int16_t)(b >> $output_shift);
        values[2] = (int16_t)(c >> $output_shift), values[3] = (int16_t)(d >> $output_shift);
        values[4] = (int16_t)(e >> $output_shift), values[5] = (int16_t)(f >> $output_shift);
        values[6] = (int16_t)(g >> $output_shift), values[7] = (int16_t)(h >> $output_shift);
    }
}

int32_t ${name}_frame(${name}_state *state, const int32_t counts[${NAME}_INPUTS], ${name}_output *output)
{
    int32_t changes[${NAME}_INPUTS], clipped = 0;
    int32_t *amounts = changes; /* In their place, once they are read. There are no more modes than inputs. */
    int64_t modes[${NAME}_MODES], total = 0;
    const int32_t *reading = readings;
    for (int32_t i = 0; i < ${NAME}_INPUTS; i++) {
        clipped += limited(counts[i]) != counts[i];
        changes[i] = limited(counts[i]) - state->reference[i];
    }
    for (int32_t k = 0; k < ${NAME}_MODES; k++) {
        int64_t sum = 0;
        for (int32_t i = 0; i < ${NAME}_INPUTS; i++)
            sum += (int64_t)*reading++ * changes[i];
        modes[k] = sum >> $mode_shift;
#if ${NAME}_LOW_PASS
        modes[k] = low_passed(modes[k], state->delays[k]);
#endif
    }
#if ${NAME}_WINDOW
    subtract_baseline(state, modes);
#endif
    for (int32_t k = 0; k < ${NAME}_MODES; k++)
        total += size_of(modes[k]);
    output->exponent = shift_for(total, $amount_limit - ${NAME}_MODES);
    for (int32_t k = 0; k < ${NAME}_MODES; k++)
        amounts[k] = narrowed(modes[k], output->exponent);
    expand(amounts, output->values);
    return clipped;
}
