#include "rules/planner/site_questions.hpp"

#include "nas_switch/limits/rules.hpp"
#include "rules/trace.hpp"

namespace nas::planner {
namespace {

using accesslog::NodeId;

Scores sum_up(accesslog::LogReader& log, const AskScores& asked) {
  const auto in_one_period = [&](Timestamp first, Timestamp second) {
    return std::ranges::all_of(asked.periods, [&](Duration period) {
      return (first - asked.began) / period == (second - asked.began) / period;
    });
  };
  Scores scores{.won = log.paths_of(asked.won)};
  rules::StringTable sites;
  read_by_directory(log, asked.since, [&](NodeId node, const std::string& site, rules::Access access) {
    access.site = sites.number(site);
    auto& sums = scores.directories[node].accesses;
    for (auto sum = sums.rbegin(); sum != sums.rend() && in_one_period(sum->time, access.time); ++sum) {
      if (sum->site != access.site || sum->operation != access.operation) continue;
      sum->time = access.time;
      sum->count += access.count;
      sum->bytes += access.bytes;
      return;
    }
    sums.push_back(access);
  });
  scores.sites = sites.all();
  for (auto& [node, directory] : scores.directories) directory.path = log.paths_of({node}).front();
  return scores;
}

// This fails unless all sites' renames have been applied, since scores could otherwise count under a path
// that now belongs to another directory.
Async<Scores> answer_scores(const PlannerContext* context, AskScores asked) {
  CO_ENSURE(co_await context->logs.catch_up());
  if (const auto last_error = context->logs.own().health().last_error; !last_error.empty())
    co_return fail(Errc::io, "its access log cannot be written: " + last_error);
  co_return co_await context->logs.own().read(
      [&](accesslog::LogReader& log) { return Result<Scores>(sum_up(log, asked)); });
}

Async<rules::Space> answer_space(const PlannerContext* context, AskSpace asked) {
  const auto backend = std::ranges::find(context->backends, asked.backend, &PlannerContext::Backend::name);
  if (backend == context->backends.end() || backend->driver == nullptr) co_return fail(Errc::not_found);
  auto* driver = backend->driver;
  CO_TRY(const auto root, co_await driver->call(Caller::root(), op::GetRoot{}));
  CO_TRY(const auto space, co_await driver->call(Caller::root(), op::GetSpace{root}));
  co_return rules::Space{space.total, space.available};
}

}  // namespace

void answer_site_questions(const PlannerContext& context) {
  context.sites.answer<AskScores>(std::bind_front(answer_scores, &context));
  context.sites.answer<AskSpace>(std::bind_front(answer_space, &context));
}

Scores combine(std::map<std::string, Scores> by_site) {
  Scores all;
  rules::StringTable sites;
  for (auto& [name, scores] : by_site) {
    all.won.resize(scores.won.size());
    for (std::size_t index = 0; index < all.won.size(); ++index) {
      if (all.won[index].empty()) all.won[index] = std::move(scores.won[index]);
    }
    for (const auto& [node, directory] : std::exchange(scores.directories, {})) {
      auto& joined = all.directories[node];
      if (joined.path.empty()) joined.path = directory.path;
      for (auto access : directory.accesses) {
        access.site = sites.number(scores.sites.at(access.site));
        joined.accesses.push_back(access);
      }
    }
  }
  all.sites = sites.all();
  for (auto& [node, directory] : all.directories)
    std::ranges::sort(directory.accesses, {}, &rules::Access::time);
  return all;
}

// The rows are sorted by directory in batches. In the log's own order every access would miss the processor's
// caches, which more than doubles the time.
void read_by_directory(accesslog::LogReader& log, Timestamp since, const AccessVisitor& visit) {
  rules::StringTable sites;
  std::vector<std::pair<NodeId, rules::Access>> batch;
  const auto flush = [&] {
    std::ranges::sort(batch, {}, [](const auto& one) { return std::pair(one.first, one.second.time); });
    for (const auto& [directory, access] : batch) visit(directory, sites.all()[access.site], access);
    batch.clear();
  };
  log.for_each_access({.since = since}, [&](const accesslog::DirectoryAccess& access) {
    batch.push_back(
        {access.directory,
         {access.time, sites.number(access.source->site), access.operation, access.count, access.bytes}});
    if (batch.size() == limits::accesses_sorted_at_once) flush();
  });
  flush();
}

}  // namespace nas::planner
