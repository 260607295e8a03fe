/* $stamp */
#ifndef ${NAME}_EXPORT_H
#define ${NAME}_EXPORT_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A frame is U[V+] - U[V-] of these channels (I+,I-,V+,V-), in this order, with electrodes counted from 0.
 * $parts.
$channels */
#define ${NAME}_INPUTS $inputs
#define ${NAME}_VOLTS_PER_COUNT $volts_per_count
#define ${NAME}_CURRENT $current /* In A. Unless the imager normalises, the outputs grow with the current. */
#define ${NAME}_COUNT_LIMIT $count_limit
#define ${NAME}_RATE $rate /* Frames a second that the filters are for; 0 without filters. */

/* The outputs are the body's pixels, row by row from the top; or one waveform, and the size is then 0. */
#define ${NAME}_OUTPUTS $outputs
#define ${NAME}_SIZE $size
#define ${NAME}_UNIT $unit

#define ${NAME}_FIXED $fixed
#define ${NAME}_NORMALIZED $normalized
#define ${NAME}_MODES $modes
#define ${NAME}_LOW_PASS $low_pass
#define ${NAME}_WINDOW $window

#if ${NAME}_FIXED
typedef int16_t ${name}_value;
typedef int64_t ${name}_wide;
#else
typedef float ${name}_value;
typedef float ${name}_wide;
#endif

/* The change of conductivity in S/m is values[i] * ${NAME}_UNIT * 2^exponent. The values are padded to eights. */
typedef struct {
    ${name}_value values[(${NAME}_OUTPUTS + 7) / 8 * 8];
    int32_t exponent;
} ${name}_output;

typedef struct {
#if ${NAME}_LOW_PASS
    ${name}_wide delays[${NAME}_MODES][3];
#endif
#if ${NAME}_WINDOW
    ${name}_wide sums[${NAME}_MODES];
    ${name}_value history[${NAME}_WINDOW][${NAME}_MODES];
#if ${NAME}_FIXED
    uint8_t shifts[${NAME}_WINDOW];
#else
    float fresh[${NAME}_MODES];
#endif
    int32_t oldest;
#endif
    int32_t reference[${NAME}_INPUTS];
} ${name}_state;

#if ${NAME}_SIZE
/* Pixel i = row * ${NAME}_SIZE + column is an output if bit i % 8 of byte i / 8 is set. */
extern const uint8_t ${name}_mask[(${NAME}_SIZE * ${NAME}_SIZE + 7) / 8];
#endif

/* Clears the filters and sets the reference: a frame, or the exported one for a null pointer.
 * Gives 0; or -1 for a frame if ${NAME}_NORMALIZED, whose tables are divided by the exported one, which then stays. */
int ${name}_start(${name}_state *state, const int32_t *reference);

/* Gives the number of counts that were beyond ${NAME}_COUNT_LIMIT, and were held to it. */
int32_t ${name}_frame(${name}_state *state, const int32_t counts[${NAME}_INPUTS], ${name}_output *output);

#ifdef __cplusplus
}
#endif

#endif
