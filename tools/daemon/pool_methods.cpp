#include "tools/daemon/pool_methods.hpp"

#include <fmt/format.h>

#include "nas_switch/backends/pool/pool.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/cluster/site_methods.hpp"
#include "rules/pool/figures.hpp"
#include "rules/pool/split.hpp"

namespace nas {
namespace {

using Role = pool::MemberReport::Role;
using Members = std::vector<std::string>;

constexpr std::array role_names{"new", "in use", "draining", "drained"};
constexpr std::array state_names{"none", "running", "done", "failed"};

json::object describe(const pool::Figures& figures) {
  json::array members;
  for (const auto& member : figures.members) {
    members.push_back({{"name", member.name},
                       {"files", member.files},
                       {"bytes", member.bytes.count()},
                       {"width", member.width}});
  }
  return {{"F", figures.file_spread},
          {"D", figures.byte_spread},
          {"H", figures.width_spread},
          {"M", figures.moved_share},
          {"S", figures.mean_spread()},
          {"files_to_move", figures.files_moved},
          {"bytes_to_move", figures.bytes_moved.count()},
          {"members", members}};
}

Async<json::value> show(pool::Pool* pool, json::value arguments) {
  const auto report = pool->report();
  json::array members;
  for (const auto& member : report.members) {
    json::object entry{{"name", member.name},
                       {"role", role_names.at(raw(member.role))},
                       {"state", member.last_error ? "down" : "up"},
                       {"width", report.layout.ranges.width_of(member.name)}};
    if (member.last_error) entry["trouble"] = *member.last_error;
    members.push_back(std::move(entry));
  }
  const auto& rebalance = report.rebalance;
  const auto problems = pool->problems();
  co_return json::value{{"pool", arguments.at("pool")},
                        {"keys", name_of(report.layout.keying.scheme)},
                        {"members", members},
                        {"trees_to_rekey", report.trees_to_rekey},
                        {"idle", report.is_idle},
                        {"rebalance",
                         {{"state", state_names.at(raw(rebalance.state))},
                          {"message", rebalance.message},
                          {"share_searched", rebalance.share_searched},
                          {"objects_moved", rebalance.objects_moved},
                          {"bytes_sent", rebalance.bytes_sent.count()}}},
                        {"problems", json::array(problems.begin(), problems.end())}};
}

Async<json::value> locate_in_pool(pool::Pool* pool, json::value arguments) {
  const auto path = text_at(arguments, "path");
  const auto found = co_await pool->find(Caller::root(), path);
  if (!found) co_return fail(found.error(), printable(path));
  co_return json::value{
      {"pool", arguments.at("pool")},      {"path", path},
      {"member", found->member},           {"owner", pool->report().layout.ranges.owner_of(found->key)},
      {"position", found->key.position()}, {"member_path", found->member_path}};
}

// The state of a pool from which a rebalance is planned.
struct PlanInput {
  pool::Layout layout;
  pool::UsageScan usage;
  Members members;  // The members that are to own key ranges.
  std::map<std::string, op::GetSpace::Reply> spaces;
};

struct Plan {
  pool::Method method;
  pool::Ranges ranges;
  pool::Figures figures;
};

Async<PlanInput> gather_plan_input(pool::Pool* pool, json::value arguments) {
  std::map<std::string, Result<op::GetSpace::Reply>> spaces;
  const auto configured = pool->report().members;
  for (const auto& member : configured) spaces.emplace(member.name, co_await pool->space_of(member.name));
  const auto report = pool->report();
  PlanInput input{report.layout};
  for (const auto& member : report.members) {
    const auto& leavers = arguments.at("drain").as_array();
    if (member.role == Role::drained || std::ranges::count(leavers, json::value(member.name)) > 0) continue;
    CO_TRY(input.spaces[member.name], spaces.at(member.name));
    input.members.push_back(member.name);
  }
  if (input.members.empty()) co_return fail(Errc::invalid, "no member would be left; add one first");
  CO_TRY(input.usage, co_await pool->scan_usage());
  co_return input;
}

Result<Plan> plan_with(const PlanInput& input, std::string_view name) {
  const auto found = std::ranges::find(pool::method_names, name);
  if (found == pool::method_names.end()) return fail(Errc::invalid, "there is no such method");
  const auto method = static_cast<pool::Method>(found - pool::method_names.begin());
  const auto ranges = split(method, input.usage, input.layout.ranges, input.members);
  return Plan{method, ranges, figures_of(input.usage, ranges, input.members)};
}

json::object describe(const Plan& plan) {
  json::object document{{"method", name_of(plan.method)}, {"ranges", plan.ranges.starts().size()}};
  for (const auto& member : describe(plan.figures)) document[member.key()] = member.value();
  return document;
}

// The plan's figures are at the document's top level, and the pool's present ones are under "now".
json::object describe(const PlanInput& input, const Plan& plan, const json::value& arguments) {
  auto members = input.members;
  for (const auto& owner : input.layout.ranges.owners()) {
    if (std::ranges::count(members, owner) == 0) members.push_back(owner);
  }
  auto document = describe(plan);
  document["pool"] = arguments.at("pool");
  document["sampled_share"] = input.usage.sampled_share;
  document["now"] = describe(figures_of(input.usage, input.layout.ranges, members));
  return document;
}

// This runs on a worker thread, because planning a million files takes seconds, and would stall clients.
Async<std::vector<Plan>> plan_on_worker(const PlanInput* input, Members methods) {
  const auto worker = make_thread_pool(1);
  co_return co_await worker->run([&]() -> Result<std::vector<Plan>> {
    std::vector<Plan> plans;
    for (const auto& method : methods) {
      TRY(plans.emplace_back(), plan_with(*input, method));
    }
    return plans;
  });
}

Async<json::value> plan_in_pool(pool::Pool* pool, json::value arguments) {
  CO_TRY(const auto input, co_await gather_plan_input(pool, arguments));
  Members methods{text_at(arguments, "method")};
  if (arguments.at("compare").as_bool())
    methods.insert(methods.end(), pool::method_names.begin(), pool::method_names.end());
  CO_TRY(const auto plans, co_await plan_on_worker(&input, methods));
  auto document = describe(input, plans.front(), arguments);
  json::array compared;
  for (const auto& other : std::span(plans).subspan(1)) compared.push_back(describe(other));
  if (!compared.empty()) document["methods"] = std::move(compared);
  co_return json::value(std::move(document));
}

Async<json::value> rebalance(pool::Pool* pool, json::value arguments) {
  CO_TRY(const auto input, co_await gather_plan_input(pool, arguments));
  const Members methods{text_at(arguments, "method")};
  CO_TRY(const auto plans, co_await plan_on_worker(&input, methods));
  for (const auto& member : plans.front().figures.members) {
    const auto& space = input.spaces.at(member.name);
    if (space.total > 0_B && member.bytes > member.bytes_now + space.available) {
      co_return fail(Errc::no_space,
                     fmt::format("no space: member {} needs {} more, and has {} free", member.name,
                                 format_size(member.bytes - member.bytes_now), format_size(space.available)));
    }
  }
  CO_ENSURE(co_await pool->rebalance(plans.front().ranges, input.layout.version));
  co_return json::value(describe(input, plans.front(), arguments));
}

Async<json::value> at_home(const std::map<std::string, std::unique_ptr<Driver>>* drivers, Sites* sites,
                           const config::SwitchConfig* config, std::string name, decltype(&show) method,
                           json::object arguments) {
  const auto wanted = text_at(arguments, "pool");
  const auto backend = std::ranges::find(config->backends, wanted, &config::Backend::name);
  if (backend == config->backends.end() || !backend->is_pool())
    co_return fail(Errc::not_found,
                   fmt::format("the switch knows no pool {}; restart it", printable(wanted)));
  if (!config->is_home_of(*backend))
    co_return co_await call_at(sites, backend->site, name, std::move(arguments));
  // The command's config must match the running one, or a plan without a newly added member would seem to
  // have worked.
  if (const auto* members = arguments.if_contains("url");
      members != nullptr && *members != backend->url.c_str())
    co_return fail(Errc::invalid, fmt::format("the switch still runs with {}; restart it", backend->url));
  co_return co_await method(&dynamic_cast<pool::Pool&>(*drivers->at(wanted)), std::move(arguments));
}

}  // namespace

ControlMethods pool_methods(const std::map<std::string, std::unique_ptr<Driver>>& drivers, Sites& sites,
                            const config::SwitchConfig& config) {
  ControlMethods methods;
  for (const auto& [name, method] : std::map<std::string, decltype(&show)>{{"pool.status", show},
                                                                           {"pool.locate", locate_in_pool},
                                                                           {"pool.plan", plan_in_pool},
                                                                           {"pool.rebalance", rebalance}}) {
    methods[name] = std::bind_front(at_home, &drivers, &sites, &config, name, method);
  }
  return methods;
}

}  // namespace nas
