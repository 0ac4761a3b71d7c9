"""This module holds the words of every note and warning. `notes.py` fills in the values."""

_HITS = (
    "{rate:.0%} of the outcomes lie below {about}, where {percent:g}% should for a quantile at "
    "level {level:g}."
)
_OTHER_SIGN = (
    " That level means the {tail} tail, and the negative of {about} fits it. If {about} is a value "
    "at risk with the opposite sign to the outcomes, negate the forecasts, and keep the level."
)
_FEW_DIFFERENCES = (
    "{about} differ in only {rows:#row}, in {signs:#independent block}, which is too few for a "
    "rejection."
)
_CONCENTRATION = (
    "For {about}, {largest} of {count:,} {noun}s carry {share:.0%} of the variance, which "
    "leaves the test little power. Check {rows:list}, or keep their thresholds out with `bounds`."
)
_FEW_SIGNS = (
    "With only {signs:#independent block} for {about}, no p-value{adjusted} can reach "
    "{level:g}: too few to reject."
)
_FAILED = "They count as `failed`, and are left out of the rejection rates."

# What was chosen for the user, or left out.
NOTES = {
    # Reading
    "footnotes": "Left out {lines:#line} of text under the table.",
    "summary_row": "Left out row {about}, {label!r}, as a summary of the others.",
    "total_row": "Left out {row}, which is the sum of the others.",
    "short_rows": "Row {about} has fewer cells than the header ({rows:#such row}). Its last "
    "cells count as missing.",
    "rows_without_time": "Left out {rows:#row} with no time in {about}, such as {row}.",
    "outside_valid_range": "The values of {about} outside its valid_range, {low:g} to {high:g}, "
    "count as missing.",
    "partial_coordinate": "{about} has {shared:,} of the {total:,} values.",
    # Roles
    "outcomes": "The outcomes are in {column}.",
    "forecasts": "The forecasts are {names}.",
    "time": "The rows are ordered by the time column {column}.",
    "member": "The values along {dim!r} form one forecast. `member` changes that.",
    "unused_columns": "Did not use {columns:list}. To use a column as a forecast, name the "
    "`forecasts`.",
    "copies_of_outcomes": "Left out {columns:list}, as `outcomes` holds the outcomes. If it is a "
    "forecast, name the `forecasts`.",
    "quantities_apart": "Each value of {columns:list} is a group of its own, as their units may "
    "differ. To pool them, give a `scale`, or the role 'series' in `roles`.",
    "cut": "{about} was cut at its quantiles into {parts} ranges. Write {name}:5 for five. It must "
    "have been known before the outcomes.",
    "model_without_kind": "Left out {about}, which has no {kind} forecasts.",
    "empty_model": "Left out {about}, which has no values.",
    "model_without_columns": "Left out {about}, which lacks {lack}.",
    "output_type": "Of {kinds:list}, only the {kind} forecasts were used.",
    "unshared_levels": "Left out the levels {levels:list}, which are 0, 1 or not given by every "
    "model.",
    "interval_columns": "{columns:list} were taken to be at the levels of `target`.",
    "point_as_median": "Each model's point forecast was taken as its median.",
    "events": "The 0 or 1 in {column} was taken to say whether each event came.",
    "events_derived": "Each probability is scored against whether the outcome {relation} its "
    "{column}.",
    "joined": "The outcomes in {column} were matched on {keys:list}.",
    "unmatched": "{rows:#row} of the forecasts found no outcome, such as {row}.",
    "lost_levels": "No pair is tested at the levels {levels:list}, which {names:list} lacks. To "
    "test the others at them, leave it out.",
    "unscaled_series": "Left out the rows of {count:,} series that have no scale above 0, such as "
    "{about}.",
    "no_probability": "The outcomes are 0 or 1, but {about} lies outside [0, 1] in {rows:#row}, "
    "as far as {value:g}. It is scored as it is.",
    # Targets
    "target_from_levels": "The target follows from the table's quantile levels.",
    "target_from_members": "The forecasts are ensembles, so the target is their distribution.",
    "target_is_mean": "No `target` was given, so the forecasts are taken to be means.",
    "missing_members": "Where members of {names:list} are missing, the others are the ensemble.",
    "approximate_crps": "The ensembles are taken at {count} levels, so their CRPS is approximate.",
    "unequal_ensembles": "The ensembles differ in size. Each is scored as it is, which favours "
    "the larger.",
    # Tests
    "incomplete_rows": "Left out {rows:#incomplete row} of {about}, such as {row}.",
    "too_short": "The losses are given, but nothing was tested. {reason}",
    "absent_model": "{about} has no forecasts.",
    "masked": "Masked {count} without data.",
    "layout_blocks": "Used {signs}, as {reason}. `block`, `cluster` or `independent` changes that.",
    "blocks_by_row_order": "Neighbouring rows look correlated, so the test took blocks of up to "
    "{length:,}. If the rows are in no order of time, that is chance: then set `block` to 1.",
    "early_signs": "With {signs:#independent block} so far, no p-value can reach the boundary.",
    "early_draws": "With {draws:#draw}, no p-value can reach this look's boundary. More data "
    "would help, or {enough:,} `draws`.",
    "identical": "{about} are identical, so p = 1 both ways.",
    "few_differences_in_spells": _FEW_DIFFERENCES,
    "concentration_in_spells": _CONCENTRATION,
    "undefined_loss": "The {loss} is not defined for {names:list}, which the tests alone rank.",
    "regret_needs_bounds": "This target's scores differ at every threshold of its tail, however "
    "far out, so regret needs a limit there. Give finite `bounds`.",
    "regret_undefined": "The regret of {about} is not a number, as some scores are not finite. "
    "Check `bounds`.",
    "regret_few_blocks": "The worst case (the regret) has no finite bound where there "
    "are fewer than {fewest} "
    "independent rows or blocks, counted by their weight. More data would help.",
    "regret_few_outcomes": "The worst case (the regret) has no finite bound where there "
    "are fewer than {fewest} "
    "outcomes to be expected in the rarer tail or class. More data would help.",
    "regret_few_draws": "The worst case (the regret) has no finite bound where there "
    "are only {draws:#draw}. Set more "
    "`draws`.",
    "draws_hide_discoveries": "{tests:#test} reached the smallest p-value that {draws:,} draws "
    "can give, and yet no discovery. For a lone group to be one, set `draws` to {enough:,}.",
    # Studies
    "mending": "The sweep computes {files:#damaged file} of its folder again.",
    "out_of_memory": "The device ran out of memory, so the sweep goes on with {tests:,} tests at "
    "a time. Set `memory` to start smaller.",
}

# Why a result may mislead. Each names the remedy.
WARNINGS = {
    # Pairing
    "few_partners": "{about} share only {paired:,} of their {rows:,} rows, and are compared on "
    "those. The others differ in {column}. Check that column, or keep to the rows that both cover "
    "with `where`.",
    "untested": "{about} were not tested. {reason}",
    # Is this the forecast that was meant?
    "no_class_probabilities": "In {rows:#row}, such as {row}, the values of {about} are no "
    "probabilities that add up to 1. Give one for every class, and no logits or percentages.",
    "crossing_quantiles": "The quantiles of {about} cross in {rows:#row}, such as {row}. They "
    "are scored as they are; check that the columns follow the levels.",
    "shortfall_side": "The shortfall of {about} lies {side} its value at risk in {rows:#row}, "
    "such as {row}. Give (value at risk, shortfall) in that order, for the {tail} tail and in "
    "the outcome's sign. If they are {other}, set `target` to {target}, and negate the outcomes "
    "if theirs is the other sign.",
    "quantile_sign": _HITS + _OTHER_SIGN,
    "quantile_tail": _HITS
    + " That level means the {tail} tail, but {about} fits the {other_tail} one. If you mean the "
    "{other_tail} tail, set the level of `target` to {other:.10g}.",
    "quantile_sign_or_tail": _HITS
    + _OTHER_SIGN
    + " Change the level only if the danger lies in the {other_tail} tail, as it does when the "
    "outcomes are {danger}: then it is {other:.10g}.",
    "wrong_scale": "{about} fits the outcomes far better when multiplied by {factor:g}. "
    "Check that it has their unit.",
    "tail_of_gains": "{about} looks like a value at risk, stated as a {sign} number, but "
    "{observed} like {what}, so level {level:g} tests the gains. Negate the forecasts, "
    "and set the level to {other:.10g}. If you do mean the gains, rename {observed}.",
    "class_order": "{about} fits the outcomes far better with its columns in another order. "
    "Check that they follow the labels of `target`.",
    "other_event": "{about} fits far better as the probability that the outcome is 0. Check "
    "which event the outcomes code as 1.",
    "event_coding": "{about} looks like a probability, but the outcomes are coded {low:g} and "
    "{high:g}. Code the event as 1, and its absence as 0.",
    "wrong_sign": "The negative of {about} fits the outcomes far better than it does. Check its "
    "sign, as for losses against returns.",
    "wrong_unit": "{about} lies {distance:.3g} {side} the outcomes, whose standard deviation is "
    "{spread:.3g}. Check that it has their unit.",
    # Tests
    "few_differences": _FEW_DIFFERENCES,
    "concentration": _CONCENTRATION,
    "equal_scores": "{about} differ, but not in their scores at the thresholds tested. Check "
    "`bounds`, `grid` and `threshold_weight` against the data's range.",
    "few_rows": _FEW_SIGNS + " More rows would help.",
    "few_blocks": _FEW_SIGNS
    + " More dates or cutoffs would help, or a shorter `block`, or, if the series are "
    "independent, a block for each series (`cluster`).",
    "few_draws": "With {draws:#draw}, no p-value{adjusted} can reach {level:g}. Set `draws` to "
    "{enough} or more.",
    "few_draws_for_groups": "With so many groups, {draws:,} draws can exclude no model from the "
    "set. Set `draws` to {enough:,}, or go by group.",
    "rounding": "Rounding in float32 may have moved a p-value of {about}. Set `precision` to "
    "'auto'.",
    # Studies
    "unused_key": "The design does not use its key, so every replication gets the same sample. "
    "Draw with jax.random: NumPy's generators run only once.",
    "failed_tests": "{about} gave NaN in {count:,} of {total:#test}. " + _FAILED,
    "failed_metric": "The metric {about} is not finite in {count:,} of {total:#sample}. Those "
    "count as `failed`, and are left out of its means.",
    "capped_power": "The size-adjusted power of {names:list} is left out where more of the null's "
    "p-values tie at the smallest one than the level allows, as no critical value then has that "
    "size. More draws or replications would help.",
    "no_pvalues": "{about} returned a number outside [0, 1], such as {value:g}, in {count:,} of "
    "{total:#test}. " + _FAILED,
    "few_draws_for_level": "The `draws` are too few for a p-value to reach `significance`. Add "
    "more.",
    "damaged": "{about} has {files:#damaged file}, such as {name}, so the study ends before "
    "them. Run the sweep again to fix it.",
    "growing": "{about} is still growing, so this is the study as it was before.",
    "uneven_runs": "Only {count:,} replications of {about} are in every run.",
    "unchecked_code": "{about} ran your {names:list} under different releases, so nothing shows "
    "that they computed the same. If one has changed, or calls this package, load them apart.",
}

# With any of these, the input looks like another quantity, and no model wins.
DOUBTS = (
    *("quantile_sign", "quantile_tail", "quantile_sign_or_tail", "tail_of_gains"),
    *("class_order", "other_event", "event_coding"),
    *("wrong_sign", "wrong_scale", "wrong_unit"),
)
# These say why no p-value can reach the level.
OBSTACLES = ("too_short", "few_rows", "few_blocks", "few_draws", "early_signs", "early_draws")
# Among many groups of ordinary data, these arise now and then.
BY_CHANCE = ("concentration", "concentration_in_spells")
