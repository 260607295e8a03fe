/* $stamp
 *
 *     cc -std=c99 $name.c ${name}_test.c && ./a.out
 *
 * In firmware, define ${NAME}_NO_MAIN and call ${name}_self_test. */
#include "$name.h"
#include "${name}_vectors.h"

int32_t ${name}_self_test(void);

/* Gives 0, or the number from 1 of the first frame that is wrong. */
int32_t ${name}_self_test(void)
{
    static ${name}_state state;
    static ${name}_output output;
    int32_t checked = 0;
    ${name}_start(&state, 0);
    for (int32_t frame = 0; frame < ${NAME}_TEST_FRAMES; frame++) {
        if (${name}_frame(&state, ${name}_test_counts + frame * ${NAME}_INPUTS, &output))
            return frame + 1;
#if ${NAME}_FIXED
        uint32_t sum = (uint32_t)output.exponent << 20;
        for (uint32_t i = 0; i < ${NAME}_OUTPUTS; i++)
            sum += (uint32_t)output.values[i] * (2 * i + 1);
        if (sum != ${name}_test_sums[frame])
            return frame + 1;
#endif
        if (checked < ${NAME}_TEST_CHECKED && frame == ${name}_test_picks[checked]) {
            const float *expected = ${name}_test_expected + checked++ * ${NAME}_OUTPUTS;
            float unit = ${NAME}_UNIT;
            for (int32_t i = 0; i < output.exponent; i++)
                unit *= 2;
            for (int32_t i = 0; i < ${NAME}_OUTPUTS; i++) {
                const float error = (float)output.values[i] * unit - expected[i];
                if (!(error <= ${NAME}_TEST_TOLERANCE && -error <= ${NAME}_TEST_TOLERANCE))
                    return frame + 1;
            }
        }
    }
    return 0;
}

#ifndef ${NAME}_NO_MAIN
#include <stdio.h>

int main(void)
{
    const long wrong = ${name}_self_test();
    if (wrong)
        printf("$name: the self-test FAILED at frame %ld of %d\n", wrong, ${NAME}_TEST_FRAMES);
    else
        printf("$name: the self-test passed, %d frames\n", ${NAME}_TEST_FRAMES);
    return wrong != 0;
}
#endif
