/* Compiles a hot function for AVX2 too; the loader picks by processor. No clone fuses a multiply with an add,
 * so all give the same bits. */
#pragma once

#if defined(__x86_64__) && !defined(__clang__) && !defined(__SANITIZE_THREAD__)
#define VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define VECTORISED
#endif
