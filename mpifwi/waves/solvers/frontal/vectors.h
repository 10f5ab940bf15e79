/* Complex numbers, interleaved as in numpy, in the vector types of GCC and Clang. */
#define VECTOR(bytes, part) __attribute__((vector_size(bytes), aligned(sizeof(part)), may_alias))
typedef double c128 VECTOR(16, double);
typedef c128 c128x1;
typedef double c128x2 VECTOR(32, double);
typedef double c128x4 VECTOR(64, double);
typedef float c64 VECTOR(8, float);
typedef float c64x2 VECTOR(16, float);
typedef float c64x4 VECTOR(32, float);
typedef float c64x8 VECTOR(64, float);

/* How many c128 and c64 fill a register. GCC makes slow code of any wider vector. */
#if defined(__AVX512F__)
#define WIDTH_128 4
#define WIDTH_64 8
#elif defined(__AVX2__)
#define WIDTH_128 2
#define WIDTH_64 4
#else
#define WIDTH_128 1
#define WIDTH_64 2
#endif

#if defined(__clang__)
#define BLEND(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define INDICES(v) __typeof__((v < v)[0]) __attribute__((vector_size(sizeof(v))))
#define BLEND(a, b, ...) __builtin_shuffle(a, b, (INDICES((a))){__VA_ARGS__})
#endif
#define SHUFFLE(v, ...) BLEND(v, v, __VA_ARGS__)

#define JOIN(a, b) a##b
#define WITH(name, n) JOIN(name, n) /* expands n first */

/* The list a, b, a + step, b + step, ... of n pairs. */
#define PAIRS(n, a, b, step) WITH(PAIRS_, n)(a, b, step)
#define PAIRS_1(a, b, step) a, b
#define PAIRS_2(a, b, step) a, b, a + step, b + step
#define PAIRS_4(a, b, step) PAIRS_2(a, b, step), PAIRS_2(a + 2 * step, b + 2 * step, step)
#define PAIRS_8(a, b, step) PAIRS_4(a, b, step), PAIRS_4(a + 4 * step, b + 4 * step, step)

/* For a vector v of n complex numbers: each real part twice, each imaginary part twice, and i v. */
#define REAL(n, v) SHUFFLE(v, PAIRS(n, 0, 0, 2))
#define IMAG(n, v) SHUFFLE(v, PAIRS(n, 1, 1, 2))
#define SWAPPED(n, v) SHUFFLE(v, PAIRS(n, 1, 0, 2))
#define TIMES_I(n, v) (SWAPPED(n, v) * (__typeof__(v)){PAIRS(n, -1, 1, 0)})
/* a + i b, which compiles to one shuffle and one alternating sum. */
#define PLUS_I(n, a, b) \
    BLEND((a) - SWAPPED(n, (b)), (a) + SWAPPED(n, (b)), PAIRS(n, 0, 2 * n + 1, 2))

/* A vector of this type, with z in every place. One load spreads both parts. */
#define COPIES(Type, z) ((Type)((int64_t VECTOR(sizeof(Type), float)){0} + (int64_t)(z)))

/* A short loop of constant length, unrolled so that what it indexes stays in registers. */
#define EACH(i, n) _Pragma("GCC unroll 8") for (int i = 0; i < (n); i++)
#if defined(__x86_64__) /* or GCC passes a tile's sums from register to register, and spills one */
#define IN_REGISTER(sum) __asm__("" : "+v"(sum))
#else
#define IN_REGISTER(sum)
#endif
#define INLINE static inline __attribute__((always_inline))
