// Connors et al. (2020), eq. 1, with the priors and residuals of salmon_bayes.climate.
// Stock effects are non-centred, as the data say little about each; intercepts are centred.
data {
  int<lower=1> N;                      // broods, in order of stock and then year
  int<lower=1> S;                      // stocks
  int<lower=1> E;                      // ecosystems
  int<lower=1> G;                      // groups of intercepts
  int<lower=1> K;                      // terms
  int<lower=1> L;                      // the longest lag
  int<lower=1, upper=N> first[S];
  int<lower=1, upper=N> last[S];
  int<lower=1, upper=E> ecosystem[S];
  int<lower=1, upper=G> alpha_group[S];
  int<lower=0, upper=L> lag[N];        // steps since the stock's last brood; 0 for its first
  matrix[N, K + 2] X;                  // 1, spawners and the terms, standardised
  vector[N] y;                         // ln(recruits / spawners)
}
transformed data {
  int lag_index[N];
  int before[N];
  int stock[N];
  for (n in 1:N) {
    lag_index[n] = lag[n] + 1;
    before[n] = max(n - 1, 1);
  }
  for (s in 1:S) {
    stock[first[s]:last[s]] = rep_array(s, last[s] - first[s] + 1);
  }
}
parameters {
  matrix[E, K] mu;
  matrix<lower=0>[E, K] tau;
  vector[G] mu_alpha;
  vector<lower=0>[G] sd_alpha;
  real<lower=-1, upper=1> phi;
  matrix[S, K] z;
  vector[S] alpha;
  vector[S] beta;
  vector<lower=0>[S] sigma;
}
model {
  matrix[S, K + 2] coefficient
      = append_col(append_col(alpha, beta), mu[ecosystem] + tau[ecosystem] .* z);
  vector[N] residual;
  vector[L + 1] carry;
  vector[L + 1] spread;
  for (s in 1:S) {
    residual[first[s]:last[s]] = y[first[s]:last[s]] - X[first[s]:last[s]] * coefficient[s]';
  }
  carry[1] = 0;
  carry[2] = phi;
  for (l in 2:L) {
    carry[l + 1] = carry[l] * phi;
  }
  spread = sqrt(1 - square(carry));

  to_vector(mu) ~ normal(0, 5);
  to_vector(tau) ~ cauchy(0, 2.5);
  mu_alpha ~ normal(0, 5);
  sd_alpha ~ cauchy(0, 2.5);
  phi ~ std_normal();
  to_vector(z) ~ std_normal();
  alpha ~ normal(mu_alpha[alpha_group], sd_alpha[alpha_group]);
  beta ~ normal(0, 5);
  sigma ~ cauchy(0, 2.5);
  residual - carry[lag_index] .* residual[before]
      ~ normal(0, sigma[stock] .* spread[lag_index]);  // Linear in y, so it needs no Jacobian.
}
