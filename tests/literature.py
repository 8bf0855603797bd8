"""Correct models of many shapes, after the standard forms in the literature. Values are made up."""

import re

import sweep

SHARES = {"p", "q", "f", "u", "rho", "eps", "theta"}

# The equations, then the infected states.
PLAIN = {
    "seirs": (
        """N = S + E + I + R; S' = mu*N - beta*S*I/N - mu*S + omega*R
        E' = beta*S*I/N - (sigma + mu)*E; I' = sigma*E - (gamma + mu + alpha)*I
        R' = gamma*I - (omega + mu)*R""",
        "E I",
    ),
    "asymptomatic": (
        """S' = -beta*S*(I + eta*A)/N; E' = beta*S*(I + eta*A)/N - sigma*E
        I' = p*sigma*E - gamma*I; A' = (1 - p)*sigma*E - kappa*A
        R' = (1 - f)*gamma*I + kappa*A; D' = f*gamma*I; C' = p*sigma*E""",
        "E I A",
    ),
    "sidarthe": (
        """S' = -S*(alpha*I + beta*D + gamma*A + delta*R)
        I' = S*(alpha*I + beta*D + gamma*A + delta*R) - (epsilon + zeta + lambda)*I
        D' = epsilon*I - (eta + rho)*D; A' = zeta*I - (theta + mu + kappa)*A
        R' = eta*D + theta*A - (nu + xi)*R; T' = mu*A + nu*R - (sigma + tau)*T
        H' = lambda*I + rho*D + kappa*A + xi*R + sigma*T; E' = tau*T""",
        "I D A R T",
    ),
    "ebola": (
        """lambda = (beta_I*I + beta_H*H + beta_F*F)/N; S' = -lambda*S; E' = lambda*S - alpha*E
        I' = alpha*E - (gamma_h*theta + gamma_i*(1 - theta)*(1 - p) + gamma_d*(1 - theta)*p)*I
        H' = gamma_h*theta*I - (gamma_dh*q + gamma_ih*(1 - q))*H
        F' = gamma_d*(1 - theta)*p*I + gamma_dh*q*H - gamma_f*F
        R' = gamma_i*(1 - theta)*(1 - p)*I + gamma_ih*(1 - q)*H + gamma_f*F""",
        "E I H F",
    ),
    "two_strain_tuberculosis": (
        """S' = mu*N - beta1*S*I1/N - beta3*S*I2/N - mu*S
        L1' = beta1*S*I1/N - (mu + k1)*L1 - u1*r1*L1 + (1 - u)*p*r2*I1 + beta2*T*I1/N
            - beta3*L1*I2/N
        I1' = k1*L1 - mu*I1 - r2*I1
        L2' = (1 - u)*q*r2*I1 - (mu + k2)*L2 + beta3*(S + L1 + T)*I2/N; I2' = k2*L2 - mu*I2
        T' = u1*r1*L1 - mu*T + (1 - (1 - u)*(p + q))*r2*I1 - beta2*T*I1/N - beta3*T*I2/N""",
        "L1 I1 L2 I2",
    ),
    "ross_macdonald": ("x' = m*a*b*y*(1 - x) - r*x; y' = a*c*x*(1 - y) - mu*y", "x y"),
    "dengue_with_larvae": (
        """Nh = Sh + Ih + Rh; Sh' = mu_h*Nh - (B*beta_mh*Im/Nh + mu_h)*Sh
        Ih' = B*beta_mh*Im/Nh*Sh - (eta_h + mu_h)*Ih; Rh' = eta_h*Ih - mu_h*Rh
        Am' = phi*(1 - Am/K)*(Sm + Em + Im) - (eta_A + mu_A)*Am
        Sm' = eta_A*Am - (B*beta_hm*Ih/Nh + mu_m)*Sm
        Em' = B*beta_hm*Ih/Nh*Sm - (mu_m + eta_m)*Em; Im' = eta_m*Em - mu_m*Im""",
        "Ih Em Im",
    ),
    "malaria_with_crowding": (
        """Nh = Sh + Eh + Ih + Rh; Nv = Sv + Ev + Iv; fh = mu1 + mu2*Nh; fv = mu3 + mu4*Nv
        lambda_h = b*Iv/Nh; lambda_v = (c*Ih + d*Rh)/Nh
        Sh' = Lambda + psi_h*Nh + rho*Rh - lambda_h*Sh - fh*Sh; Eh' = lambda_h*Sh - nu_h*Eh - fh*Eh
        Ih' = nu_h*Eh - gamma*Ih - fh*Ih - delta*Ih; Rh' = gamma*Ih - rho*Rh - fh*Rh
        Sv' = psi_v*Nv - lambda_v*Sv - fv*Sv; Ev' = lambda_v*Sv - nu_v*Ev - fv*Ev
        Iv' = nu_v*Ev - fv*Iv""",
        "Eh Ih Rh Ev Iv",
    ),
    "hyperinfectious_cholera": (
        """S' = b*N - beta_L*S*BL/(kappa_L + BL) - beta_H*S*BH/(kappa_H + BH) - b*S
        I' = beta_L*S*BL/(BL + kappa_L) + beta_H*S*BH/(BH + kappa_H) - (gamma + b)*I
        R' = gamma*I - b*R; BH' = xi*I - chi*BH; BL' = chi*BH - delta*BL""",
        "I BH BL",
    ),
    "virus_and_immunity": (
        """T' = s + r*T*(1 - T/K) - d*T - k*V*T; I' = k*V*T - delta*I - a*I*Z
        V' = N*delta*I - c*V - k*V*T; Z' = g*I*Z - b*Z""",
        "I V",
    ),
    "vertical_transmission": (
        """S' = b - beta*I*S - p*b*E - q*b*I - b*S; E' = beta*I*S + p*b*E + q*b*I - (eps + b)*E
        I' = eps*E - (gamma + b)*I; R' = gamma*I - b*R""",
        "E I",
    ),
    "hepatitis_b": (
        """S' = mu*omega*(1 - nu*C) + psi*V - (mu0 + beta*I + eps*beta*C + gamma3)*S
        L' = (beta*I + eps*beta*C)*S - (mu0 + sigma)*L; I' = sigma*L - (mu0 + gamma1)*I
        C' = mu*omega*nu*C + q*gamma1*I - (mu0 + mu1 + gamma2)*C
        R' = gamma2*C + (1 - q)*gamma1*I - mu0*R; V' = mu*(1 - omega) + gamma3*S - (mu0 + psi)*V""",
        "L I C",
    ),
    "maternal_immunity": (
        """M' = b*(N - S) - (delta + d)*M; S' = b*S + delta*M - beta*S*I/N - d*S
        E' = beta*S*I/N - (eps + d)*E; I' = eps*E - (gamma + d)*I; R' = gamma*I - d*R
        N = M + S + E + I + R""",
        "E I",
    ),
    "fox_rabies": (
        """N = X + Y + Z; X' = a*X - (b + g*N)*X - beta*X*Z
        Y' = beta*X*Z - (sigma + b + g*N)*Y; Z' = sigma*Y - (alpha + b + g*N)*Z""",
        "Y Z",
    ),
    "media_and_few_beds": (
        """S' = A - d*S - (beta1 - beta2*I/(m + I))*S*I
        I' = (beta1 - beta2*I/(m + I))*S*I - (d + nu)*I - c*I/(b + I); R' = c*I/(b + I) - d*R""",
        "I",
    ),
    "gathered_rates": (
        """k1 = sigma + mu; k2 = gamma + delta + mu; g = 1 - p; infection = beta*S*I/(S + E + I + R)
        S' = Lambda - infection - mu*S; E' = beta*I*S/(R + I + E + S) - k1*E
        I' = p*sigma*E - k2*I; R' = g*sigma*E + gamma*I - mu*R""",
        "E I",
    ),
    "lockdown_and_doses": (
        """S' = -where(t < 30, beta, u*beta)*S*I - min(v, S); V' = min(v, S) - eps*beta*V*I
        I' = where(t < 30, beta, u*beta)*S*I + eps*beta*V*I - I/D; R' = I/D""",
        "I",
    ),
    "hospital_observed": (
        """S' = -beta*S*I; E' = beta*S*I - sigma*E; I' = sigma*E - gamma*I; R' = gamma*I
        H' = p*sigma*E - kappa*H; D' = f*kappa*H; days' = I""",
        "E I",
    ),
    "schistosomiasis": (
        """Sh' = Lambda_h - beta_h*C*Sh - mu_h*Sh + gamma*Ih
        Ih' = beta_h*C*Sh - (mu_h + delta + gamma)*Ih; M' = k*Ih - mu_M*M
        Ss' = Lambda_s - beta_s*M*Ss - mu_s*Ss; Is' = beta_s*M*Ss - (mu_s + d)*Is
        C' = g*Is - mu_C*C""",
        "Ih M Is C",
    ),
    "vaccinated_twelve": (
        """lambda = beta*(P + I + eta*A + eps*(Iv + eta*Av))/N
        S' = Lambda - (lambda + nu + mu)*S + omega*R + psi*V; E' = lambda*S - (sigma + mu)*E
        P' = p*sigma*E - (alpha + mu)*P; A' = (1 - p)*sigma*E - (gamma_A + mu)*A
        I' = alpha*P - (gamma + h + mu)*I; H' = h*I + h_v*Iv - (gamma_H + delta + mu)*H
        V' = nu*S - (u*lambda + psi + mu)*V; Ev' = u*lambda*V - (sigma + mu)*Ev
        Iv' = q*sigma*Ev - (gamma + h_v + mu)*Iv; Av' = (1 - q)*sigma*Ev - (gamma_A + mu)*Av
        R' = gamma*(I + Iv) + gamma_A*(A + Av) + gamma_H*H - (omega + mu)*R; D' = delta*H""",
        "E P A I H Ev Iv Av",
    ),
    "long_chain": (
        "S' = Lambda - beta*S*I1 - mu*S; I1' = beta*S*I1 - (k1 + mu)*I1\n"
        + "\n".join(f"I{n}' = k{n - 1}*I{n - 1} - (k{n} + mu)*I{n}" for n in range(2, 12)),
        " ".join(f"I{n}" for n in range(1, 12)),
    ),
}

# Correct too, but with terms that only one equation has.
UNUSUAL = {
    "headcount": (
        """N' = Lambda - mu*N - alpha*I; I' = beta*(N - I - R)*I/N - (mu + alpha + gamma)*I
        R' = gamma*I - mu*R""",
        "I",
    ),
    "fractions": (
        """s' = b - b*s - beta*s*i + alpha*s*i; i' = beta*s*i - (b + gamma + alpha)*i + alpha*i^2
        r' = gamma*i - b*r + alpha*i*r""",
        "i",
    ),
    "early_growth": ("E' = beta*I - sigma*E; I' = sigma*E - gamma*I; C' = sigma*E", "E I"),
    "cost": ("S' = -beta*S*I; I' = beta*S*I - gamma*I; C' = rho*beta*S*I; cost' = c*I", "I"),
    "macroparasites": (
        """H' = (a - b)*H - alpha*P
        P' = lambda*P*H/(H0 + H) - (b + mu + alpha)*P - alpha*(k + 1)/k*P^2/H""",
        "P",
    ),
    "predation": (
        """S' = r*S*(1 - (S + I)/K) - beta*S*I - a*S*P; I' = beta*S*I - c*I - b*I*P/(m + I)
        P' = q*a*S*P + p*b*I*P/(m + I) - d*P""",
        "I",
    ),
    "unequal_patches": (
        """S' = -beta*S*I; I' = beta*S*I - (gamma + m)*I + m*J*size2/N
        J' = m*I*N/size2 - (gamma + m)*J""",
        "I J",
    ),
    "control_as_a_term": (
        "S' = -beta*S*I + u*beta*S*I - v; I' = beta*S*I - u*beta*S*I - g*I; R' = g*I + v",
        "I",
    ),
    "one_loss_for_two_strains": (
        "S' = mu - beta*S*(I + J) - mu*S; I' = beta*S*I - g*I; J' = beta*S*J - h*J",
        "I J",
    ),
}

# The equations, the infected, the indices, and the indices of each parameter that has any.
INDEXED = {
    "ages": (
        """lambda[age] = beta*sum(C[age, b]*I[b]/N[b] for b in age)
        S[age]' = -lambda[age]*S[age]; I[age]' = lambda[age]*S[age] - gamma*I[age]
        R[age]' = gamma*I[age]""",
        "I",
        {"age": ["0-19", "20-64", "65+"]},
        {"N": "age", "C": "age age"},
    ),
    "stages": (
        """S' = -beta*S*I; E[1]' = beta*S*I - n*sigma*E[1]
        E[k]' = n*sigma*(E[k - 1] - E[k]) for k in 2..4
        I' = n*sigma*E[4] - gamma*I""",
        "E I",
        {"k": 4},
        {},
    ),
    "ageing": (
        """N[i] = S[i] + I[i] + R[i]
        S[i]' = where(i == 1, b*sum(N), a[i - 1]*S[i - 1]) - (a[i] + mu[i])*S[i]
            - S[i]*sum(C[i, j]*I[j] for j in i)
        I[i]' = where(i > 1, a[i - 1]*I[i - 1], 0) + S[i]*sum(C[i, j]*I[j] for j in i)
            - (a[i] + mu[i] + gamma)*I[i]
        R[i]' = where(i > 1, a[i - 1]*R[i - 1], 0) + (1 - f[i])*gamma*I[i] - (a[i] + mu[i])*R[i]""",
        "I",
        {"i": 4},
        {"a": "i", "mu": "i", "f": "i", "C": "i i"},
    ),
    "patches": (
        """S[i]' = Lambda[i] - beta[i]*S[i]*I[i] - mu*S[i] + gamma*I[i]
            + sum(m[i, j]*S[j] - m[j, i]*S[i] for j in i)
        I[i]' = beta[i]*S[i]*I[i] - (mu + gamma)*I[i] + sum(m[i, j]*I[j] for j in i if j != i)
            - I[i]*sum(m[j, i] for j in i if j != i)
        W' = xi*sum(I) - delta*W""",
        "I",
        {"i": 3},
        {"Lambda": "i", "beta": "i", "m": "i i"},
    ),
    "strains": (
        """S' = mu - S*sum(beta*I) - mu*S; I[k]' = beta[k]*S*I[k] - (gamma[k] + mu)*I[k]
        R' = sum(gamma*I) - mu*R""",
        "I",
        {"k": 3},
        {"beta": "k", "gamma": "k"},
    ),
    "ages_and_doses": (
        """lambda[age] = sum(C[age, b]*I[b] for b in age)
        S[age, dose]' = where(dose > 1, nu[age]*S[age, dose - 1], 0)
            - where(dose < 3, nu[age]*S[age, dose], 0) - eps[dose]*lambda[age]*S[age, dose]
        I[age]' = lambda[age]*sum(eps[d]*S[age, d] for d in dose) - gamma*I[age]
        R[age]' = where(age > 1, p, 1)*gamma*I[age]""",
        "I",
        {"age": 3, "dose": 3},
        {"nu": "age", "eps": "dose", "C": "age age"},
    ),
}


def loaded(equations, infected="", indices=None, over=None, **more):
    """The model, with a value for every name that is left over. Its first state starts full."""
    defined = re.findall(r"(\w+)(?:\[[^]]*\])?('?) = ", equations)
    states = list(dict.fromkeys(name for name, mark in defined if mark))
    known = {"t", "where", "min", "max", "exp", "sin", "sum", "for", "in", "if", *(indices or ())}
    known |= {name for name, _ in defined} | set(re.findall(r"for (\w+) in", equations)) - {"b"}
    names = [k for k in dict.fromkeys(re.findall(r"[A-Za-z]\w*", equations)) if k not in known]
    if "for b in" in equations:
        names.remove("b")
    values = {k: 0.3 if k in SHARES else 900 if k in "NK" else 0.1 + len(k) / 50 for k in names}
    values |= {k: {"value": values[k], "over": its.split()} for k, its in (over or {}).items()}
    initial = dict.fromkeys(states, 0) | dict.fromkeys(infected.split(), 1) | {states[0]: 100}
    mapping = {"equations": equations, "parameters": values, "initial": initial}
    mapping |= {"infected": infected.split(), "indices": indices or {}}
    return sweep.load_model(mapping | more)


def load(name):
    return loaded(*(PLAIN | UNUSUAL | INDEXED)[name])


NAMES = [*PLAIN, *INDEXED]
