/* Turns counts.bin into outputs.bin, and prints the bytes that the caller provides. */
#include <stdio.h>

#include "$name.h"

#if defined(__ARM_ARCH_PROFILE) && __ARM_ARCH_PROFILE == 'M'
#define TICKS (*(volatile uint32_t *)0xE000E018) /* SysTick counts down in 24 bits. */
#else
#define TICKS 0u
#endif

int main(void)
{
    static ${name}_state state;
    static ${name}_output output;
    static int32_t counts[${NAME}_INPUTS];
    FILE *in = fopen("counts.bin", "rb"), *out = fopen("outputs.bin", "wb");
    if (!in || !out || ${name}_start(&state, 0))
        return 1;
    while (fread(counts, sizeof counts, 1, in) == 1) {
        uint32_t ticks = TICKS;
        ${name}_frame(&state, counts, &output);
        ticks = (ticks - TICKS) & 0xFFFFFFu;
        fwrite(&ticks, sizeof ticks, 1, out);
        fwrite(&output.exponent, sizeof output.exponent, 1, out);
        fwrite(output.values, sizeof output.values[0], ${NAME}_OUTPUTS, out);
    }
    printf("%lu\n", (unsigned long)(sizeof state + sizeof output + sizeof counts));
    return fclose(in) || fclose(out);
}
