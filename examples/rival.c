/* Hill climbers that speak mmopt's line protocol. They minimise.
 *
 *     cc -O2 -o rival rival.c -lm
 *     mmopt check -- ./rival --population 100
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int dimension;

static double uniform(void) { return (rand() + 0.5) / (RAND_MAX + 1.0); }

/* Read a word, such as "budget", and the n numbers that follow it. */
static void read_line(double *numbers, int n) {
    if (scanf("%*s") == EOF) exit(1);
    for (int i = 0; i < n; i++)
        if (scanf("%lf", &numbers[i]) != 1) exit(1);
}

/* Send a request and its n rows. With 17 digits, no precision is lost. */
static void send(const char *request, const double *rows, int n) {
    printf("mmopt %s %d\n", request, n);
    for (int i = 0; i < n * dimension; i++)
        printf("%.17g%c", rows[i], (i + 1) % dimension ? ' ' : '\n');
    fflush(stdout); /* Without this, both sides would wait for each other. */
}

static void evaluate(const double *rows, int n, double *values) {
    send("evaluate", rows, n);
    for (int i = 0; i < n; i++)
        if (scanf("%lf", &values[i]) != 1) exit(1);
}

int main(int argc, char **argv) {
    int n = argc == 3 && !strcmp(argv[1], "--population") ? atoi(argv[2]) : 50;
    double number, budget, seed;
    read_line(&number, 1);
    dimension = (int)number;
    double *lower = calloc(dimension, sizeof(double)), *upper = calloc(dimension, sizeof(double));
    read_line(lower, dimension);
    read_line(upper, dimension);
    read_line(&budget, 1);
    read_line(&seed, 1);
    srand((unsigned)seed);
    if (n > budget) n = (int)budget;

    double *x = calloc(n * dimension, sizeof(double)), *values = calloc(n, sizeof(double));
    double *trial = calloc(n * dimension, sizeof(double)), *trial_values = calloc(n, sizeof(double));
    for (int i = 0; i < n * dimension; i++)
        x[i] = lower[i % dimension] + uniform() * (upper[i % dimension] - lower[i % dimension]);
    evaluate(x, n, values);

    for (double used = n; used + n <= budget; used += n) {
        double step = 0.3 * pow(1e-5, used / budget);
        for (int i = 0; i < n * dimension; i++) {
            int j = i % dimension;
            trial[i] = x[i] + step * (2 * uniform() - 1) * (upper[j] - lower[j]);
            trial[i] = fmin(fmax(trial[i], lower[j]), upper[j]);
        }
        evaluate(trial, n, trial_values);
        for (int i = 0; i < n; i++) {
            if (trial_values[i] < values[i]) {
                values[i] = trial_values[i];
                memcpy(x + i * dimension, trial + i * dimension, dimension * sizeof(double));
            }
        }
    }
    send("solutions", x, n);
    return 0;
}
