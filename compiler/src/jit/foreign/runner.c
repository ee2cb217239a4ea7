/* Runs kernels for aarch64.rs. It first says where its arrays and callbacks are. Then each request
   has five sizes, the code, the arrays and the inputs, and is answered with the outputs. */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

static double arrays[1 << 16];

static double xlogx(double x) { return x == 0 ? 0 : x * log(x); }

/* In the order of Unary::FUNCTIONS. */
static double (*const functions[])(double) = {sqrt, exp, log, xlogx, sin, cos, tan, asin, acos, atan, sinh, cosh, tanh};

static double unary(size_t which, double x, double unused) { return functions[which](x); }

static double binary(size_t is_power, double a, double b) { return is_power ? pow(a, b) : atan2(a, b); }

static void receive(void *into, size_t bytes) {
  if (!into || into == MAP_FAILED || fread(into, 1, bytes, stdin) != bytes) exit(1);
}

static void answer(const void *from, size_t bytes) {
  if (fwrite(from, 1, bytes, stdout) != bytes || fflush(stdout)) exit(1);
}

int main(void) {
  const size_t greeting[] = {(size_t)arrays, (size_t)unary, (size_t)binary};
  struct { size_t code, arrays, inputs, outputs, row; } size;
  answer(greeting, sizeof greeting);
  while (fread(&size, sizeof size, 1, stdin) == 1) {
    char *code = mmap(NULL, size.code, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    char *inputs = malloc(size.inputs + 1), *outputs = calloc(size.outputs + 1, 1);
    if (size.arrays > sizeof arrays) return 1;
    receive(code, size.code);
    receive(arrays, size.arrays);
    receive(inputs, size.inputs);
    if (mprotect(code, size.code, PROT_READ | PROT_EXEC)) return 1;
    __builtin___clear_cache(code, code + size.code);
    ((void (*)(const char *, char *, size_t))code)(inputs, outputs, size.row);
    answer(outputs, size.outputs);
    munmap(code, size.code);
    free(inputs);
    free(outputs);
  }
  return 0;
}
