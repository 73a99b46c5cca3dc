/* The Cox-Ross-Rubinstein tree, with each row shared among OpenMP's threads. */
#include <math.h>
#include <stdlib.h>

double crr(double sign, int american, double spot, double strike, double years, double rate,
           double dividend, double vol, long steps) {
    double dt = years / steps, dx = vol * sqrt(dt), discount = exp(-rate * dt);
    double p = (expm1((rate - dividend) * dt) - expm1(-dx)) / (2 * sinh(dx));
    double *exercise = malloc((4 * steps + 3) * sizeof(double));
    if (!exercise) return NAN;
    double *rows[2] = {exercise + 2 * steps + 1, exercise + 3 * steps + 2};
    for (long i = 0; i <= 2 * steps; i++)
        exercise[i] = sign * (spot * exp((i - steps) * dx) - strike);
    for (long i = 0; i <= steps; i++) rows[0][i] = fmax(exercise[2 * i], 0);

#pragma omp parallel
    for (long back = 1; back <= steps; back++) {
        const double *later = rows[(back - 1) % 2];
        double *now = rows[back % 2];
#pragma omp for schedule(static)
        for (long i = 0; i <= steps - back; i++) {
            double held = discount * ((1 - p) * later[i] + p * later[i + 1]);
            double payoff = exercise[back + 2 * i];
            /* Far values would decay into denormals, which are many times slower. */
            now[i] = american && payoff > held ? payoff : held > 1e-200 ? held : 0;
        }
    }
    double price = rows[steps % 2][0];
    free(exercise);
    return price;
}
