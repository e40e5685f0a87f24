"""Every assumption that ACQ makes before it sees a log, in one place.

*Elasticity* is d log(revenue) / d log(quota): 0 where creatives add nothing, and 1 where revenue
is proportional to them. A value marked *judgement* has no outside source. It was chosen on the
simulator's seeds 0 to 9, and the figures in the docs come from other seeds.
"""

from dataclasses import dataclass

#: A discrete prior: (value, weight) pairs
Weighted = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Priors:
    # --- Which shapes a curve may have (model/shape/family.py) ---

    #: The elasticity at a very small quota. With ``flat_probability``, these weights put the mean
    #: shape's elasticity from 1 to 8 creatives near 0.2. That is what Upworthy's headline tests
    #: show (Matias et al.), and they are the only randomised data that we know. They are of one
    #: publisher, so the prior still reaches beyond log(1 + quota), which starts near 0.8.
    initial_elasticity: Weighted = (
        *((0.05, 0.3), (0.1, 1), (0.17, 2.5), (0.25, 3), (0.35, 3)),
        *((0.5, 2), (0.65, 1.5), (0.8, 1), (1.0, 1)),
    )
    #: How abruptly the elasticity falls: 1 is smooth saturation, and 8 is a plateau. Judgement.
    sharpness: Weighted = (
        (0.5, 2),
        (0.75, 2),
        (1.0, 2),
        (1.4, 1.5),
        (2.0, 1.5),
        (3.0, 1.5),
        (8.0, 3),
    )
    #: The quota at which the elasticity has halved is lognormal, with this median and this standard
    #: deviation of its logarithm. Platforms cap a unit at 15 to 50 creatives.
    half_elasticity_quota: tuple[float, float] = (8.0, 1.3)
    #: The probability that creatives add nothing at all, as where advertisers spend a fixed sum.
    #: Judgement.
    flat_probability: float = 0.15
    #: Returns do diminish: at 100 creatives, no shape has a higher elasticity. Judgement.
    max_elasticity_at_100: float = 0.35

    # --- How groups of pairs differ (model/shape/groups.py, selection.py and pooling.py) ---

    #: An industry or a product needs this many samples to get a shape of its own.
    min_group_samples: int = 100
    #: The standard deviation of a group's elasticity around its parent's. The data choose one
    #: value for each level of the tree. Judgement.
    group_spread: Weighted = ((0.01, 0.2), (0.04, 0.25), (0.08, 0.3), (0.16, 0.15), (0.4, 0.1))
    #: A number of the user's is cut into this many bins when it splits a group. Judgement.
    feature_bins: int = 5
    #: The odds against a split, for each column that is tried. 3 is the usual bar for "positive"
    #: evidence (Kass and Raftery, 1995). A needless split costs little, since its groups are
    #: pooled.
    feature_odds: float = 3

    # --- How a log misleads (model/shape/pooling.py, proxy_bias.py and regression.py) ---

    #: Advertisers add creatives when demand rises, so a log overstates the elasticity by this much.
    #: Gordon, Moakler and Zettelmeyer found that observational estimates of ad effects often miss
    #: by several times the truth. The values around 0 stand for the regression's own bias.
    confounding: Weighted = (
        *((-0.02, 0.1), (-0.01, 0.1), (0.0, 0.15), (0.01, 0.1), (0.02, 0.1)),
        *((value, 0.045) for value in (0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.75, 0.9)),
    )
    #: In a log, only the family's form tells confounding from a true rise, and every group repeats
    #: that one assumption. So the log's likelihood for confounding is raised to 1 / this power.
    confounding_temperature: float = 8
    #: The standard deviation of the gap between revenue's elasticity and that of impressions or
    #: conversions. Judgement.
    proxy_bias_spread: Weighted = ((0.0, 0.7), (0.05, 0.1), (0.15, 0.1), (0.4, 0.1))
    #: An outcome is winsorised at this many standard deviations above its forecast.
    outlier_deviations: float = 8
    #: A signal with fewer positive samples than this is not used.
    min_positive_samples: int = 30
    #: Data is named as a run's ``evidence`` once it fixes the platform's elasticity to within this
    #: standard error.
    evidence_standard_error: float = 0.07

    # --- The negative control (model/shape/negative_control.py and learning.py) ---

    #: An effect counts if it is this many standard errors from zero. The first value is for the
    #: whole log, and keeps false alarms below 1 in 20. The second is for the busiest part of a log
    #: that has failed, which has to show that it is any better.
    control_standard_errors: tuple[float, float] = (2.75, 1.75)
    #: A smaller effect never counts, since a large log would find some in any model. One of this
    #: size biases the elasticity by about 0.05. Judgement.
    negligible_control_effect: float = 0.12
    #: The same for how much more than in proportion revenue swings with the impressions.
    negligible_revenue_swing: float = 0.06
    #: By how much the elasticity may seem to differ between the pairs with the least and the most
    #: traffic, in a log that lists idle pairs. Judgement, from worlds that chase demand.
    natural_traffic_effect: float = 0.3
    #: The busiest part of a failed log must fix the elasticity to within this standard error.
    #: With fewer samples, the control would pass for lack of power. Judgement.
    busiest_standard_error: float = 0.04
    #: An elasticity above this is suspect if a typical creative delivers less than
    #: ``barely_listed_factor`` times the least that the log lists. Judgement.
    suspect_elasticity: float = 0.5
    barely_listed_factor: float = 5

    # --- Fresh creatives (model/creatives.py) ---

    #: What a creative earns on its first day, relative to later on. A first day is often a part of
    #: one, and platforms test a new ad on little traffic. Judgement.
    first_day_yield: float = 0.6
    #: That yield, and that a fresh creative is as good as a live one, weigh as much as this many
    #: comparisons of the two at each age. Judgement.
    fresh_creative_days: float = 10
    #: The least and the most that a fresh creative is believed to earn, relative to a live one.
    fresh_worth_range: tuple[float, float] = (0.2, 2.0)
    #: A fresh creative's gain is divided by 1 + this times the inequality of creatives.
    #: Judgement: with less, ACQ creates more a day than the simulator's tiered rule does.
    cost_of_inequality: float = 3

    # --- The decision rule (scoring/risk.py) ---

    #: A creative that is stopped counts as giving up this share of what the platform's average
    #: creative earns, beside its own predicted revenue. Judgement: with none, a platform where
    #: creatives add nothing replaces half of them, and twice as much gives up real gains where
    #: curves are nearly flat.
    stopping_cost: float = 0.005

    # --- Forecast ranges (scoring/ranges.py) ---

    #: Without randomised quotas, the probability that only a part of a predicted gain is real:
    #: advertisers may spend a fixed sum whatever their creatives. Judgement.
    partly_real_probability: float = 0.3
    #: The probability that the platform's advertisers compete for one audience. Judgement.
    competition_probability: float = 0.5
    #: If they do, the platform gets a share of the pairs' own gains that is uniform from this to 1.
    #: The paper measured a third of its forecast, and a launch at eBay gave half of its split test
    #: (Blake and Coey, 2014). Simulated auctions of 8 bidders give about a quarter.
    least_share_under_competition: float = 0.1
    #: The standard deviation of log(one pair's gain / its group's). Judgement.
    pair_gain_spread: float = 0.5
    #: The standard deviation of log(true total gain / predicted), for errors in the model's form.
    #: Judgement.
    model_error: float = 0.22
    #: How far a pair's level moves from one week to the next, relative to it. Judgement.
    level_drift: float = 0.2


PRIORS = Priors()
