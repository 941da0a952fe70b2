/* Each feeds bytes to one parser, and aborts if what it accepts breaks an invariant. libFuzzer and the seeded property
 * tests share them. They return whether the input was accepted. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

bool fuzz_config(const uint8_t *data, size_t size);
bool fuzz_expression(const uint8_t *data, size_t size);
bool fuzz_mesh(const uint8_t *data, size_t size);
bool fuzz_array(const uint8_t *data, size_t size);
