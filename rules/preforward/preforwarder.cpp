#include "rules/preforward/preforwarder.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/preforward.hpp"
#include "nas_switch/limits/rules.hpp"
#include "rules/preforward/file_accesses.hpp"
#include "rules/preforward/warming.hpp"
#include "rules/schedule.hpp"

namespace nas::preforward {

Preforwarder::Preforwarder(Executor executor, const planner::Planner& planner, Prefetcher& cache,
                           std::optional<Bytes> bytes_per_second)
    : planner_(planner),
      prefetcher_(context_, cache, bytes_per_second, stopping_),
      tasks_(std::move(executor)) {
  answer_file_accesses(context_.sites, context_.logs);
  tasks_.spawn(keep_predicting());
  tasks_.spawn(keep_sending());
}

Task<> Preforwarder::stop() {
  stopping_.raise();
  return tasks_.join();
}

json::object Preforwarder::describe(json::array& problems) const {
  const bool is_on = predictor_ && predictor_->is_on();
  if (is_on && prefetcher_.cache().capacity() == 0_B)
    problems.emplace_back("a rule pre-forwards, but there is no cache; raise cache.size");
  if (!last_error_.empty()) problems.emplace_back("cannot pre-forward: " + last_error_);
  const auto totals = prefetcher_.cache().totals();
  return {{"on", is_on},
          {"bytes_sent", totals.sent.count()},
          {"bytes_used", totals.used.count()},
          {"bytes_wasted", totals.wasted.count()},
          {"files_sent", files_sent_},
          {"files_waiting", waiting_.size() + in_flight_},
          {"files_left_out", files_left_out_}};
}

Async<json::value> Preforwarder::warm(json::object arguments) {
  return warm_tree(&context_, &prefetcher_, text_at(arguments, "path"), text_at(arguments, "user"));
}

// The schedule follows the wall clock, not the elapsed time. If the clock is set back, prediction starts
// afresh.
Task<> Preforwarder::keep_predicting() {
  Timestamp last;
  while (co_await stopping_.pause(limits::rules_check_interval)) {
    const auto now = context_.clock.now();
    if (rules_ != planner_.shared_rules() || now < last - limits::preforward_check_interval) {
      predictor_.emplace(*planner_.shared_rules());
      rules_ = planner_.shared_rules();
      waiting_.clear();
      last_error_.clear();
      last = now;
    }
    if (!predictor_->is_on()) continue;
    if (!predictor_->needs_history(now) && now < last + limits::preforward_check_interval) continue;
    last = now;
    const auto outcome = co_await predict();
    last_error_ = outcome || stopping_.raised() ? "" : outcome.error().message();
  }
}

Async<> Preforwarder::predict() {
  const auto now = context_.clock.now();
  if (predictor_->needs_history(now)) {
    CO_TRY(const auto start,
           co_await context_.worker.run([&] { return Result<Timestamp>(predictor_->begin_history(now)); }));
    for (const auto& site : context_.sites.all()) read_until_[site] = start;
    local_users_.clear();
  }
  CO_ENSURE(co_await read_log(context_.sites.own()));
  // The log of an unreachable site is read when it returns. `status` reports such a site, so the error is
  // ignored here.
  for (const auto& site : context_.sites.others()) {
    if (!local_users_.empty()) (void)co_await read_log(site);
  }
  CO_TRY(auto due, co_await context_.worker.run([&] {
    auto all = predictor_->take_due(now);
    std::erase_if(all, [&](const auto& request) { return request.site != context_.sites.own(); });
    return Result<std::vector<rules::PrefetchRequest>>(std::move(all));
  }));
  for (auto& request : due) {
    auto& waiting = waiting_[{request.user, request.path}];
    if (request.until >= waiting.until) waiting = std::move(request);
  }
  co_return Result<>();
}

Async<> Preforwarder::read_log(std::string site) {
  const bool is_own = site == context_.sites.own();
  for (bool has_more = true; has_more;) {
    CO_ENSURE(stopping_.check());
    AskFileAccesses asked{read_until_[site], is_own ? std::nullopt : std::optional(local_users_)};
    CO_TRY(const auto page, co_await context_.sites.ask(site, std::move(asked)));
    CO_ENSURE(co_await context_.worker.run([&] {
      for (const auto& access : page.accesses) {
        local_users_.insert(access.user);
        predictor_->add(access);
      }
      return Result<>();
    }));
    read_until_[site] = page.next;
    has_more = page.has_more;
  }
  co_return Result<>();
}

Task<> Preforwarder::keep_sending() {
  for (auto pause = limits::rules_check_interval; co_await stopping_.pause(pause);) {
    must_retry_ = false;
    const auto outcome = co_await send_waiting();
    pause = outcome && !must_retry_ ? limits::rules_check_interval : limits::plan_site_retry_pause;
  }
}

// Sends the queued files whose rule's window is open. The most recently used go first, so they get the cache
// space if there is not enough for all.
Async<> Preforwarder::send_waiting() {
  const auto now = context_.clock.now();
  const auto rules = rules_;
  budgets_.erase(budgets_.begin(), budgets_.upper_bound(now));
  files_left_out_ += std::erase_if(waiting_, [&](const auto& one) { return one.second.until <= now; });
  std::map<std::size_t, bool> is_open;
  std::vector<std::pair<Timestamp, QueueKey>> keys;
  std::set<std::string> users;
  for (const auto& [key, request] : waiting_) {
    if (!is_open.contains(request.rule)) is_open[request.rule] = may_send(request, rules);
    if (!is_open[request.rule]) continue;
    keys.emplace_back(request.last_used, key);
    users.insert(request.user);
  }
  if (keys.empty()) co_return Result<>();
  std::ranges::sort(keys, std::greater());

  CO_TRY(const auto callers, co_await context_.logs.own().read([&](accesslog::LogReader& log) {
    Result<Callers> found;
    for (const auto& user : users) {
      if (auto caller = log.caller_of(user)) found->emplace(user, std::move(*caller));
    }
    return found;
  }));
  co_return co_await for_each_index(keys.size(), limits::preforward_files_in_flight, [&](std::size_t index) {
    return send(keys[index].second, rules, &callers);
  });
}

// The request leaves the queue while it is being sent, so that a change to the file can queue it again.
Async<> Preforwarder::send(QueueKey key, Rules rules, const Callers* callers) {
  CO_ENSURE(stopping_.check());
  if (!waiting_.contains(key) || !may_send(waiting_.at(key), rules)) co_return Result<>();
  const auto request = std::move(waiting_.extract(key).mapped());
  ++in_flight_;
  Result<> outcome = fail(Errc::not_found, "the user's ids are not known");
  if (callers->contains(request.user)) outcome = co_await deliver(request, rules, callers->at(request.user));
  --in_flight_;
  if (outcome || rules != rules_) co_return Result<>();
  if (const auto code = outcome.error().code;
      code == Errc::unavailable || code == Errc::locked || code == Errc::cancelled) {
    must_retry_ = true;
    waiting_.try_emplace(key, request);
  } else {
    ++files_left_out_;
    spdlog::debug("pre-forwarding leaves out {}: {}", printable(request.path),
                  printable(outcome.error().message()));
  }
  co_return Result<>();
}

Async<> Preforwarder::deliver(rules::PrefetchRequest request, Rules rules, Caller caller) {
  CO_TRY(const auto entry, co_await look_up_path(context_.files, caller, request.path));
  if (!prefetcher_.is_remote_file(entry)) co_return Result<>();
  const auto& settings = *rules->rules[request.rule].preforward;
  const auto size = entry.attributes.size;
  if (size > settings.max_file_size.value_or(Bytes::max()))
    co_return fail(Errc::file_too_big, "over max_file_size");

  auto& budget = budgets_[request.until];
  auto& given = budget.files[entry.handle];
  const auto taken = budget.taken - given + size;
  if (static_cast<double>(taken.count()) >
      settings.cache_share * static_cast<double>(prefetcher_.cache().capacity().count()))
    co_return fail(Errc::no_space, "over cache_share");
  budget.taken = taken;
  given = size;

  CO_TRY(const auto sent, co_await prefetcher_.send(std::move(caller), entry.handle,
                                                    [&] { return may_send(request, rules); }));
  if (sent > 0_B) ++files_sent_;
  co_return Result<>();
}

bool Preforwarder::may_send(const rules::PrefetchRequest& request, const Rules& rules) const {
  const auto now = context_.clock.now();
  return rules == rules_ && now < request.until &&
         rules::next_opening(rules->rules[request.rule], rules->time_zone, now) == now;
}

}  // namespace nas::preforward
