"""Models of well-known kinds as raw equations, with answers worked out by hand. Values are ours."""

from typing import NamedTuple

import surto


class Known(NamedTuple):
    parameters: str
    states: str
    equations: str
    infected: str
    spectral_radius: str | None
    direction: str | None
    # The first letters of the kinds of equilibria; a capital is a stable one.
    equilibria: str


def raw(parameters, states, equations, *more):
    """A model from "a = 1, b = 2", "S = 9, I = 1" and statements with semicolons between them."""
    declared = [f"param {item}" for item in parameters.split(", ") if item]
    declared += [f"state {item}" for item in states.split(", ")]
    return surto.parse("\n".join([*declared, *map(str.strip, equations.split(";")), *more]))


KNOWN = {
    "leaky vaccine": Known(
        "beta = 5, mu = 0.01, gamma = 1, phi = 0.5, theta = 0.02, sigma = 0.1",
        "S = 0.99, V = 0, I = 0.01",
        "S' = mu - beta*S*I - (mu + phi)*S + gamma*I + theta*V;"
        "V' = phi*S - sigma*beta*V*I - (mu + theta)*V;"
        "I' = beta*S*I + sigma*beta*V*I - (mu + gamma)*I",
        "I", "beta/(mu + gamma)*(mu + theta + sigma*phi)/(mu + theta + phi)", "backward", "DeE",
    ),
    "saturated treatment": Known(
        "A = 16, d = 0.1, beta = 0.01, k = 0.001, g = 0.2, r = 1.5, a = 2",
        "S = 150, I = 10, R = 0",
        "S' = A - d*S - beta*S*I/(1 + k*I);"
        "I' = beta*S*I/(1 + k*I) - (d + g)*I - r*I/(1 + a*I); R' = g*I + r*I/(1 + a*I) - d*R",
        "I", "beta*A/d/(d + g + r)", "backward", "DeE",
    ),
    "quarantine": Known(
        "L = 10, mu = 0.01, beta = 0.6, k = 0.2, q = 0.1, g = 0.1, h = 0.2, d = 0.02",
        "S = 990, E = 0, I = 10, Q = 0, R = 0",
        "let N = S + E + I + Q + R; S' = L - beta*S*I/N - mu*S; E' = beta*S*I/N - (k + mu)*E;"
        "I' = k*E - (q + g + d + mu)*I; Q' = q*I - (h + d + mu)*Q; R' = g*I + h*Q - mu*R",
        "E I", "beta*k/(k + mu)/(q + g + d + mu)", "forward", "dE",
    ),
    "silent cases": Known(
        "mu = 0.01, beta = 0.6, k = 0.2, p = 0.4, eta = 0.5, g = 0.1, h = 0.2",
        "S = 990, E = 0, A = 0, I = 10, R = 0",
        "let N = S + E + A + I + R; S' = mu*N - beta*S*(I + eta*A)/N - mu*S;"
        "E' = beta*S*(I + eta*A)/N - (k + mu)*E; A' = (1 - p)*k*E - (h + mu)*A;"
        "I' = p*k*E - (g + mu)*I; R' = g*I + h*A - mu*R",
        "E A I", "beta*k/(k + mu)*(p/(g + mu) + eta*(1 - p)/(h + mu))", "forward", "dE",
    ),
    "fox rabies": Known(
        "a = 1, b = 0.5, K = 2, beta = 80, sigma = 13, alpha = 73",
        "X = 1.9, H = 0, Y = 0.1",
        "let N = X + H + Y; let g = (a - b)/K; X' = (a - b)*X - g*X*N - beta*X*Y;"
        "H' = beta*X*Y - (sigma + b + g*N)*H; Y' = sigma*H - (alpha + b + g*N)*Y",
        "H Y", "beta*K*sigma/(sigma + a)/(alpha + a)", "forward", "xdE",
    ),
    "logistic hosts": Known(
        "r = 0.5, K = 1000, beta = 0.001, g = 0.2, mu = 0.1",
        "S = 100, I = 1, R = 0",
        "S' = r*S*(1 - (S + I)/K) - beta*S*I; I' = beta*S*I - (g + mu)*I; R' = g*I - mu*R",
        "I", "beta*K/(g + mu)", "forward", "xdE",
    ),
    "malaria with crowding": Known(
        "L = 0.033, ph = 1.1e-4, pv = 0.13, sh = 19, sv = 0.5, bhv = 0.022, bvh = 0.48, "
        "brv = 0.048, nh = 0.1, nv = 0.091, g = 0.0035, d = 9e-5, rho = 5.5e-4, "
        "m1 = 1.6e-5, m2 = 3e-7, v1 = 0.033, v2 = 2e-5",
        "Sh = 500, Eh = 10, Ih = 30, Rh = 0, Sv = 4000, Ev = 100, Iv = 50",
        "let Nh = Sh + Eh + Ih + Rh; let Nv = Sv + Ev + Iv; let c = sv*sh/(sv*Nv + sh*Nh);"
        "let fh = m1 + m2*Nh; let fv = v1 + v2*Nv;"
        "Sh' = L + ph*Nh + rho*Rh - c*bhv*Iv*Sh - fh*Sh; Eh' = c*bhv*Iv*Sh - nh*Eh - fh*Eh;"
        "Ih' = nh*Eh - g*Ih - fh*Ih - d*Ih; Rh' = g*Ih - rho*Rh - fh*Rh;"
        "Sv' = pv*Nv - c*(bvh*Ih + brv*Rh)*Sv - fv*Sv;"
        "Ev' = c*(bvh*Ih + brv*Rh)*Sv - nv*Ev - fv*Ev; Iv' = nv*Ev - fv*Iv",
        "Eh Ih Rh Ev Iv",
        "disease_free(c*sqrt(bhv*Sh*nv/(nv + fv)/fv*Sv*nh/(nh + fh)/(g + d + fh)"
        "*(bvh + brv*g/(rho + fh))))",
        "forward", "xdE",
    ),
    "co-infection": Known(
        "mu = 0.1, b1 = 0.5, b2 = 0.3",
        "S = 0.98, I1 = 0.01, I2 = 0.01, J = 0",
        "let l1 = b1*(I1 + J); let l2 = b2*(I2 + J); S' = mu - (l1 + l2 + mu)*S;"
        "I1' = l1*S - l2*I1 - mu*I1; I2' = l2*S - l1*I2 - mu*I2; J' = l2*I1 + l1*I2 - mu*J",
        "I1 I2 J", "max(b1, b2)/mu", "forward", "dbbE",
    ),
    "two patches": Known(
        "b1 = 0.5, b2 = 0.1, g = 0.2, m = 0.05",
        "S1 = 900, I1 = 10, S2 = 90, I2 = 0",
        "S1' = -b1*S1*I1/(S1 + I1) + g*I1 + m*(S2 - S1);"
        "I1' = b1*S1*I1/(S1 + I1) - g*I1 + m*(I2 - I1);"
        "S2' = -b2*S2*I2/(S2 + I2) + g*I2 + m*(S1 - S2);"
        "I2' = b2*S2*I2/(S2 + I2) - g*I2 + m*(I1 - I2)",
        "I1 I2",
        "((b1 + b2)*(g + m) + sqrt((b1 - b2)^2*(g + m)^2 + 4*b1*b2*m^2))/(2*g*(g + 2*m))",
        "forward", "dE",
    ),
    "fast and slow tuberculosis": Known(
        "P = 1500, mu = 0.02, beta = 1e-4, p = 0.05, v = 0.003, mt = 0.14",
        "X = 75000, L = 0, T = 1",
        "X' = P - beta*T*X - mu*X; L' = (1 - p)*beta*T*X - (v + mu)*L;"
        "T' = p*beta*T*X + v*L - (mu + mt)*T",
        "L T", "beta*P/mu/(mu + mt)*(p + (1 - p)*v/(v + mu))", "forward", "dE",
    ),
    "growing bacteria": Known(
        "H = 1e4, n = 1e-3, a = 0.5, K = 1e6, r = 0.2, nb = 0.2, C = 1e7, mb = 0.33, e = 10",
        "S = 9999, I = 1, B = 0",
        "S' = n*(H - S) - a*B/(K + B)*S; I' = a*B/(K + B)*S - r*I;"
        "B' = nb*B*(1 - B/C) - mb*B + e*I",
        "I B", "a*e*H/(K*r*(mb - nb))", "forward", "dE",
    ),
    "Holling incidence": Known(
        "b = 1, d = 0.1, k = 0.2, a = 4, g = 0.3, w = 0.05",
        "S = 9, I = 1, R = 0",
        "S' = b - d*S - k*S*I/(1 + a*I^2) + w*R; I' = k*S*I/(1 + a*I^2) - (d + g)*I;"
        "R' = g*I - (d + w)*R",
        "I", "k*b/d/(d + g)", "forward", "dE",
    ),
    "squared incidence": Known(
        "mu = 0.1, beta = 8, g = 0.1",
        "S = 0.9, I = 0.1, R = 0",
        "S' = mu - beta*I^2*S - mu*S; I' = beta*I^2*S - (g + mu)*I; R' = g*I - mu*R",
        "I", "0*beta", None, "DeE",
    ),
    "root incidence": Known(
        "mu = 0.1, beta = 0.5, g = 0.1, p = 0.5",
        "S = 0.9, I = 0.1",
        "S' = mu - beta*I^p*S - mu*S; I' = beta*I^p*S - (g + mu)*I",
        "I", None, None, "dE",
    ),
    "immune response": Known(
        "lam = 10, d = 0.1, beta = 0.01, a = 0.5, k = 10, u = 3, p = 1, c = 0.1, b = 0.2",
        "x = 100, y = 0, v = 1, z = 1",
        "x' = lam - d*x - beta*x*v; y' = beta*x*v - a*y - p*y*z; v' = k*y - u*v; z' = c*y*z - b*z",
        "y v", "beta*lam*k/(a*d*u)", "forward", "dbE",
    ),
    "surviving a delay": Known(
        "L = 1, mu = 0.1, beta = 0.1, tau = 3, g = 0.2",
        "S = 9, I = 1, R = 0",
        "S' = L - beta*S*I - mu*S; I' = beta*exp(-mu*tau)*S*I - (g + mu)*I; R' = g*I - mu*R",
        "I", "beta*exp(-mu*tau)*L/mu/(g + mu)", "forward", "dE",
    ),
    "a count of cases": Known(
        "mu = 0.01, beta = 0.5, k = 0.3, g = 0.2, N = 1000",
        "S = 999, E = 0, I = 1, R = 0, C = 1",
        "S' = mu*N - beta*S*I/N - mu*S; E' = beta*S*I/N - (k + mu)*E; I' = k*E - (g + mu)*I;"
        "R' = g*I - mu*R; C' = k*E",
        "E I", "beta*k/(k + mu)/(g + mu)", "forward", "dE",
    ),
    "no recovered": Known(
        "beta = 0.5, g = 0.2, N = 1000",
        "S = 990, I = 10",
        "S' = -beta*S*I/N; I' = beta*S*I/N - g*I",
        "I", "beta/g", None, "d",
    ),
    "recovered left implicit": Known(
        "beta = 0.5, g = 0.2, w = 0.01, N = 1000",
        "S = 990, I = 10",
        "S' = -beta*S*I/N + w*(N - S - I); I' = beta*S*I/N - g*I",
        "I", "beta/g", "forward", "dE",
    ),
    "one equation": Known(
        "beta = 0.5, g = 0.2, N = 1000", "I = 10", "I' = beta*(N - I)*I/N - g*I",
        "I", "beta/g", "forward", "dE",
    ),
    "media": Known(
        "L = 5, mu = 0.02, beta = 0.002, m = 0.05, g = 0.1",
        "S = 240, I = 10, R = 0",
        "S' = L - beta*exp(-m*I)*S*I - mu*S; I' = beta*exp(-m*I)*S*I - (g + mu)*I; R' = g*I - mu*R",
        "I", "beta*L/mu/(g + mu)", "forward", "dE",
    ),
    "relapse": Known(
        "mu = 0.02, beta = 0.3, g = 0.5, w = 0.1",
        "S = 0.99, I = 0.01, R = 0",
        "S' = mu - beta*S*I - mu*S; I' = beta*S*I - (g + mu)*I + w*R; R' = g*I - (w + mu)*R",
        "I R", "beta*(w + mu)/(mu*(mu + g + w))", "forward", "dE",
    ),
    "infected newborns": Known(
        "b = 0.1, beta = 0.6, g = 0.2, q = 0.3",
        "S = 0.99, I = 0.01, R = 0",
        "S' = b - b*q*I - beta*S*I - b*S; I' = beta*S*I + b*q*I - (g + b)*I; R' = g*I - b*R",
        "I", "beta/(g + b - b*q)", "forward", "dE",
    ),
    "sick prey": Known(
        "r = 1, K = 100, beta = 0.02, m = 0.4, p = 0.1, c = 0.5, d = 0.5",
        "S = 50, I = 5, P = 1",
        "S' = r*S*(1 - (S + I)/K) - beta*S*I; I' = beta*S*I - m*I - p*I*P; P' = c*p*I*P - d*P",
        "I", "beta*K/m", "forward", "xdbE",
    ),
    "Gompertz hosts": Known(
        "r = 0.5, K = 100, beta = 0.01, g = 0.2", "S = 50, I = 1",
        "S' = r*S*log(K/S) - beta*S*I; I' = beta*S*I - g*I",
        "I", "beta*K/g", "forward", "dE",
    ),
    "chance of escape": Known(
        "mu = 0.1, beta = 0.5, a = 2, g = 0.1", "S = 0.9, I = 0.1",
        "S' = mu - beta*S*(1 - exp(-a*I)) - mu*S; I' = beta*S*(1 - exp(-a*I)) - (g + mu)*I",
        "I", "beta*a/(g + mu)", "forward", "dE",
    ),
    "contacts cut by alarm": Known(
        "mu = 0.1, b1 = 0.9, b2 = 0.5, m = 0.02, g = 0.1", "S = 0.9, I = 0.1",
        "let b = b1 - b2*I/(m + I); S' = mu - b*S*I - mu*S; I' = b*S*I - (g + mu)*I",
        "I", "b1/(g + mu)", "forward", "dE",
    ),
    "control multiplied out": Known(
        "mu = 0.1, b = 0.9, u = 0.3, g = 0.1", "S = 0.9, I = 0.1",
        "S' = mu - b*S*I + u*b*S*I - mu*S; I' = b*S*I - u*b*S*I - (g + mu)*I",
        "I", "b*(1 - u)/(g + mu)", "forward", "dE",
    ),
    "capped treatment": Known(
        "mu = 0.1, beta = 0.9, r = 0.8, beds = 0.02, g = 0.1", "S = 0.9, I = 0.1",
        "S' = mu - beta*S*I - mu*S; I' = beta*S*I - (g + mu)*I - r*min(I, beds)",
        "I", "beta/(g + mu + r)", "forward", "DeE",
    ),
    "the total as a state": Known(
        "L = 2, mu = 0.02, beta = 0.5, g = 0.1, a = 0.05", "S = 99, I = 1, N = 100",
        "S' = L - beta*S*I/N - mu*S; I' = beta*S*I/N - (g + mu + a)*I; N' = L - mu*N - a*I",
        "I", "beta/(g + mu + a)", "forward", "dE",
    ),
    "susceptibles left implicit": Known(
        "mu = 0.02, beta = 0.5, g = 0.1, k = 0.3", "E = 0, I = 0.01, R = 0",
        "let S = 1 - E - I - R; E' = beta*S*I - (k + mu)*E; I' = k*E - (g + mu)*I; R' = g*I - mu*R",
        "E I", "beta*k/(k + mu)/(g + mu)", "forward", "dE",
    ),
    "birds and mosquitoes": Known(
        "a = 0.09, b = 0.88, c = 0.16, d = 0.143, m = 0.07, ma = 0.029, k = 0.106",
        "Sb = 1, Ib = 0, Rb = 0, L = 2.9, Sm = 7, Em = 0, Im = 0",
        "let Nb = Sb + Ib + Rb; Sb' = -a*b*Im*Sb/Nb; Ib' = a*b*Im*Sb/Nb - d*Ib; Rb' = d*Ib;"
        "L' = ma*(Sm + Em + Im) - m*L; Sm' = m*L - a*c*Sm*Ib/Nb - ma*Sm;"
        "Em' = a*c*Sm*Ib/Nb - (k + ma)*Em; Im' = k*Em - ma*Im",
        "Ib Em Im", "sqrt(a^2*b*c*k*7/(d*ma*(k + ma)))", None, "d",
    ),
}  # fmt: skip
