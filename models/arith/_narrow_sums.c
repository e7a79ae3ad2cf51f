// The inner loops of narrow_product.py: complex sums of 16-bit values, with muting.
//
// An entry of y takes four lanes: (small re, small im, large re, large im), of which one pair is
// zero. A row of W has the same lanes, with zeros in the small pair where its own entry is small.
// So each part of a result is a plain dot product, which compilers vectorize.

#define Py_LIMITED_API 0x030B0000
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

// glibc picks a clone as it loads the module, so a wheel runs on any x86-64.
#if defined(__x86_64__) && defined(__GLIBC__)
#define FOR_EACH_CPU __attribute__((target_clones("avx2", "default")))
#else
#define FOR_EACH_CPU
#endif

enum { PARTS = 2, LANES = 4, ROWS_AT_ONCE = 8, BYTES_AHEAD = 2048 };

typedef struct { int16_t value, is_large, exponent_index; } Part;
typedef struct { int16_t re, im, is_large; } Entry;
typedef struct { size_t drops, vectors, users, antennas; } Shape;

// For each exponent, `table` has `length` Parts: one for each raw value, from the least up.
typedef struct {
  const int64_t *raw;
  const Part *table;
  uint64_t length, places_seen;
  bool is_shared;
} Reader;

static inline Entry next_entry(Reader *reader) {
  uint64_t half = reader->length / 2, mask = reader->length - 1;
  uint64_t re_place = (uint64_t)reader->raw[0] + half, im_place = (uint64_t)reader->raw[1] + half;
  const Part *re = reader->table + (re_place & mask), *im = reader->table + (im_place & mask);
  size_t start = 0;
  if (reader->is_shared) start = Py_MAX(re->exponent_index, im->exponent_index) * reader->length;
  __builtin_prefetch((const void *)((uintptr_t)reader->raw + BYTES_AHEAD));
  reader->raw += PARTS;
  reader->places_seen |= re_place | im_place;
  return (Entry){re[start].value, im[start].value, re->is_large | im->is_large};
}

// A row for each part of each user's result.
static inline void read_matrix(Reader *w, Shape shape, int16_t *rows) {
  size_t lanes = LANES * shape.antennas;
  for (size_t user = 0; user < shape.users; user++) {
    int16_t *for_re = rows + PARTS * user * lanes, *for_im = for_re + lanes;
    for (size_t lane = 0; lane < lanes; lane += LANES) {
      Entry entry = next_entry(w);
      int16_t live_re = entry.re * entry.is_large, live_im = entry.im * entry.is_large;
      memcpy(for_re + lane, (int16_t[]){live_re, -live_im, entry.re, -entry.im}, LANES * 2);
      memcpy(for_im + lane, (int16_t[]){live_im, live_re, entry.im, entry.re}, LANES * 2);
    }
  }
}

static inline void read_vector(Reader *y, size_t lanes, int16_t *vector) {
  memset(vector, 0, lanes * sizeof *vector);
  for (size_t lane = 0; lane < lanes; lane += LANES) {
    Entry entry = next_entry(y);
    int16_t *pair = vector + lane + PARTS * entry.is_large;
    pair[0] = entry.re;
    pair[1] = entry.im;
  }
}

// Spare rows after the last fill up its group.
static inline void multiply(const int16_t *rows, size_t row_count, const int16_t *vector,
                            size_t lanes, int64_t *sums) {
  for (size_t first = 0; first < row_count; first += ROWS_AT_ONCE) {
    int32_t totals[ROWS_AT_ONCE] = {0};
    for (size_t lane = 0; lane < lanes; lane++)
      for (size_t row = 0; row < ROWS_AT_ONCE; row++)
        totals[row] += rows[(first + row) * lanes + lane] * vector[lane];
    for (size_t row = 0; row < ROWS_AT_ONCE && first + row < row_count; row++)
      sums[first + row] = totals[row];
  }
}

// `vector` is followed by room for the rows. False if an input was outside its table.
FOR_EACH_CPU
static bool sum_drops(int64_t *sums, Reader w, Reader y, Shape shape, int16_t *vector) {
  size_t lanes = LANES * shape.antennas, row_count = PARTS * shape.users;
  int16_t *rows = vector + lanes;
  for (size_t drop = 0; drop < shape.drops; drop++) {
    read_matrix(&w, shape, rows);
    for (size_t n = 0; n < shape.vectors; n++, sums += row_count) {
      read_vector(&y, lanes, vector);
      multiply(rows, row_count, vector, lanes, sums);
    }
  }
  return w.places_seen < w.length && y.places_seen < y.length;
}

static bool holds(const Py_buffer *array, size_t entries) {
  return (size_t)array->len == entries * PARTS * sizeof(int64_t);
}

static Reader reader_of(const Py_buffer *raw, const Py_buffer *table, size_t length) {
  return (Reader){raw->buf, table->buf, length, 0, (size_t)table->len > length * sizeof(Part)};
}

static PyObject *fill_checked(int64_t *sums, Reader w, Reader y, Shape shape) {
  size_t rows_and_vector = PARTS * shape.users + ROWS_AT_ONCE + 1;
  int16_t *scratch = calloc(rows_and_vector * LANES * shape.antennas, sizeof *scratch);
  if (!scratch) return PyErr_NoMemory();
  PyThreadState *state = PyEval_SaveThread();
  bool is_in_range = sum_drops(sums, w, y, shape, scratch);
  PyEval_RestoreThread(state);
  free(scratch);
  return PyBool_FromLong(is_in_range);
}

static PyObject *fill(PyObject *Py_UNUSED(module), PyObject *arguments) {
  Py_buffer sums, w, y, w_table, y_table;
  Py_ssize_t w_length, y_length, drops, vectors, users, antennas;
  if (!PyArg_ParseTuple(arguments, "w*y*y*(y*n)(y*n)nnnn", &sums, &w, &y, &w_table, &w_length,
                        &y_table, &y_length, &drops, &vectors, &users, &antennas))
    return NULL;
  Shape shape = {drops, vectors, users, antennas};
  Reader w_reader = reader_of(&w, &w_table, w_length), y_reader = reader_of(&y, &y_table, y_length);
  bool fits = holds(&sums, drops * vectors * users) && holds(&w, drops * users * antennas) &&
              holds(&y, drops * vectors * antennas);
  PyObject *result = fits ? fill_checked(sums.buf, w_reader, y_reader, shape)
                          : PyErr_Format(PyExc_ValueError, "an array has another shape");
  Py_buffer *held[] = {&sums, &w, &y, &w_table, &y_table};
  for (size_t n = 0; n < sizeof held / sizeof *held; n++) PyBuffer_Release(held[n]);
  return result;
}

static PyMethodDef methods[] = {{"fill", fill, METH_VARARGS, NULL}, {0}};
static PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_narrow_sums", .m_methods = methods};

PyMODINIT_FUNC PyInit__narrow_sums(void) { return PyModuleDef_Init(&module); }
