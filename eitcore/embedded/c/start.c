#if ${NAME}_SIZE
const uint8_t ${name}_mask[] = {
    $mask
};
#endif

static const int32_t exported[${NAME}_INPUTS] = {
    $reference
};

static int32_t limited(int32_t count)
{
    return count > ${NAME}_COUNT_LIMIT ? ${NAME}_COUNT_LIMIT : count < -${NAME}_COUNT_LIMIT ? -${NAME}_COUNT_LIMIT : count;
}

int ${name}_start(${name}_state *state, const int32_t *reference)
{
    const int refused = reference && ${NAME}_NORMALIZED;
    volatile unsigned char *bytes = (unsigned char *)state; /* Volatile, or the loop becomes a call of memset. */
    for (uint32_t i = 0; i < sizeof *state; i++)
        bytes[i] = 0;
    for (int32_t i = 0; i < ${NAME}_INPUTS; i++)
        state->reference[i] = limited(reference && !refused ? reference[i] : exported[i]);
    return -refused;
}
