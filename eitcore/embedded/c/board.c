/* Starts QEMU's mps2-an500: the floating-point unit, SysTick, and then newlib. */
#include <stdint.h>
#include <stdlib.h>

void _start(void);

static void reset(void)
{
    *(volatile uint32_t *)0xE000ED88 |= 0xFu << 20;
    __asm__ volatile("dsb\n isb");
    *(volatile uint32_t *)0xE000E014 = 0xFFFFFFu;
    *(volatile uint32_t *)0xE000E018 = 0;
    *(volatile uint32_t *)0xE000E010 = 5;
    _start();
}

static void fault(void)
{
    _Exit(99);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t stack;
    void (*handlers[3])(void);
} vectors = {0x20400000, {reset, fault, fault}};
