#include "nas_switch/backends/pool/roster.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include "nas_switch/backends/pool/card_file.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas::pool {
namespace {

std::string is_missed(std::string_view member) {
  return fmt::format("member {} holds files but is not in the config; put it back, and drain it first",
                     printable(member));
}

}  // namespace

Roster::Roster(const Executor& executor, Clock& clock, StopFlag& stop, Settings& settings)
    : clock_(clock), stop_(stop), settings_(settings), watchers_(executor) {
  for (auto& member : settings.members) members_.emplace_back(clock, member.name, std::move(member.driver));
  for (auto& member : members_) {
    watchers_.spawn(watch(&member));
    watchers_.spawn(keep_checking(&member));
  }
  watchers_.spawn(found_if_blank());
}

Task<> Roster::stop() {
  changed.notify_all();
  for (auto& member : members_) watchers_.spawn(member.stop());
  co_await watchers_.join();
}

Async<> Roster::open() {
  const auto start = clock_.instant();
  while (!is_open() && !stop_.raised()) {
    const auto timeout = has_failed_ ? limits::pool::grace : limits::request_timeout;
    if (clock_.instant() - start >= timeout) break;
    co_await changed.wait_for(clock_, limits::pool::probe_pause);
  }
  if (is_open() && !stop_.raised()) co_return Result<>();
  co_return fail(Errc::unavailable, fmt::format("{}", fmt::join(problems(), "; ")));
}

Result<Member*> Roster::find(std::string_view name) {
  const auto found = std::ranges::find(members_, name, &Member::name);
  if (found != members_.end()) return &*found;
  return fail(Errc::unavailable, is_missed(name));
}

Result<std::vector<Roster::Host>> Roster::hosts_for(const Key& key) {
  auto names = layout_.ranges.owners();
  std::ranges::rotate(names, names.begin() + static_cast<long>(hash_bytes(key.bytes) % names.size()));
  const auto first = std::ranges::find(names, layout_.ranges.owner_of(key));
  std::rotate(names.begin(), first, first + 1);
  std::vector<Host> hosts;
  for (const auto& name : names) {
    if (const auto member = find(name); member && (*member)->is_up())
      hosts.push_back({*member, (*member)->expect_arrival()});
  }
  if (!hosts.empty()) return hosts;
  TRY(auto* owner, owner_of(key));
  return std::vector<Host>{{owner, owner->expect_arrival()}};
}

Result<std::vector<Member*>> Roster::all_holders() {
  std::vector<Member*> holders;
  for (const auto& name : layout_.holders) {
    TRY(auto* member, find(name));
    if (const auto last_error = member->last_error())
      return fail(Errc::unavailable, fmt::format("member {}: {}", name, *last_error));
    holders.push_back(member);
  }
  return holders;
}

std::vector<std::string> Roster::problems() const {
  std::vector<std::string> problems;
  for (const auto& member : members_) {
    if (const auto last_error = member.last_error())
      problems.push_back(fmt::format("member {}: {}", member.name(), *last_error));
  }
  for (const auto& name : layout_.holders) {
    if (std::ranges::count(members_, name, &Member::name) == 0) problems.push_back(is_missed(name));
  }
  if (!is_open() && !founding_error_.empty()) problems.push_back(founding_error_);
  if (is_open() && keying() != settings_.keying) {
    const bool has_threshold = keying().scheme == KeyScheme::size_aware;
    problems.push_back(fmt::format(
        "it was made with keys: {}{}, which cannot change; correct the config", name_of(keying().scheme),
        has_threshold ? fmt::format(" and threshold: {}", keying().threshold.count()) : ""));
  }
  return problems;
}

Task<> Roster::watch(Member* member) {
  for (bool was_missed = false; !stop_.raised();) {
    const auto joined = co_await join(member);
    if (stop_.raised()) break;
    if (std::exchange(was_missed, !joined) == joined.has_value()) {
      spdlog::log(joined ? spdlog::level::info : spdlog::level::warn, "pool {}: member {}: {}",
                  settings_.name, member->name(), joined ? "is back" : joined.error().message());
    }
    if (joined) {
      co_await member->await_loss();
    } else {
      has_failed_ = true;
      member->lose(joined.error().message());
      co_await stop_.pause(limits::pool::probe_pause);
    }
  }
}

Task<> Roster::keep_checking(Member* member) {
  while (co_await stop_.pause(settings_.check_interval)) {
    if (!member->was_admitted() || !co_await member->check()) continue;
    if (member->label() && layout_.lists(member->name())) co_await member->reserve().refill();
  }
}

Async<> Roster::join(Member* member) {
  CO_ENSURE(co_await member->connect());
  // Only the others' labels can tell a newcomer from a disk that is not mounted.
  for (const auto deadline = clock_.instant() + limits::pool::grace;
       !member->label() && !is_open() && !settings_.may_found && !stop_.raised();) {
    if (!co_await changed.wait_for(clock_, deadline - clock_.instant())) break;
  }
  if (auto objection = objection_to(*member)) co_return fail(Errc::invalid, std::move(*objection));
  CO_ENSURE(co_await member->take_over());
  // Another member may have brought the layout meanwhile.
  if (auto objection = objection_to(*member)) co_return fail(Errc::invalid, std::move(*objection));
  if (member->label()) adopt(member->label()->layout);
  member->admit();
  changed.notify_all();
  co_await spread_layout();
  co_return Result<>();
}

Async<> Roster::spread_layout() {
  const auto turn = co_await labelling_.acquire();
  Result<> outcome;
  for (auto& member : members_) {
    if (!layout_.lists(member.name())) continue;
    if (member.label() && member.label()->layout.version >= layout_.version) continue;
    auto labelled = member.is_up() ? co_await relabel(&member, layout_) : fail(Errc::unavailable);
    if (!labelled) outcome = std::move(labelled);
  }
  co_return outcome;
}

std::optional<std::string> Roster::objection_to(const Member& member) const {
  const auto& label = member.label();
  if (!label) {
    if (!layout_.lists(member.name()) && (is_open() || settings_.may_found)) return std::nullopt;
    return fmt::format("it has no folder {}; mount its disk, or correct its url", folder_name);
  }
  if (label->pool != settings_.name || label->member != member.name()) {
    return fmt::format("it is member {} of pool {}; use those names, or correct its url",
                       printable(label->member), printable(label->pool));
  }
  if (is_open() && (label->layout.version > 0 || layout_.lists(member.name())) &&
      label->layout.pool != layout_.pool)
    return "it belongs to another pool of the same name; correct its url";
  return std::nullopt;
}

void Roster::adopt(const Layout& layout) {
  if (layout.version <= layout_.version) return;
  if (!is_open() && settings_.on_open) settings_.on_open();
  layout_ = layout;
  for (auto& member : members_) {
    if (const auto objection = member.is_up() ? objection_to(member) : std::nullopt) member.lose(*objection);
  }
  changed.notify_all();
}

Task<> Roster::found_if_blank() {
  while (!is_open() && !stop_.raised()) {
    if (!std::ranges::all_of(members_, &Member::is_up)) {
      co_await changed.wait_for(clock_, limits::pool::probe_pause);
    } else if (const auto founded = co_await found(); !founded) {
      founding_error_ = founded.error().message();
      has_failed_ = true;
      co_await stop_.pause(limits::pool::probe_pause);
    }
  }
}

Async<> Roster::found() {
  const auto turn = co_await labelling_.acquire();
  Layout first{.pool = PoolId(settings_.seed), .keying = settings_.keying};
  for (auto& member : members_) CO_ENSURE(co_await relabel(&member, first));
  for (const auto& member : members_) first.holders.push_back(member.name());
  first.ranges = Ranges::of_equal_width(first.holders);
  CO_TRY(auto* owner, find(first.ranges.owner_of(key_of(first.keying, ObjectId::root(), "/", {}))));
  CO_ENSURE(co_await make_root(owner, first.keying));
  co_return co_await distribute(std::move(first));
}

// Like a new export, it takes its owner and mode from the folder that it stands for.
Async<> Roster::make_root(Member* member, Keying keying) {
  for (auto& other : members_) {
    CO_TRY(const auto earlier, co_await other.find(ObjectId::root(), Part::card));
    if (earlier && earlier->attributes.size > 0_B) co_return Result<>();
  }
  CO_TRY(const auto folder, co_await member->ask(op::GetAttributes{member->root()}));
  const auto now = clock_.now();
  const Card root{.attributes = {.type = FileType::directory,
                                 .mode = folder.mode,
                                 .uid = folder.uid,
                                 .gid = folder.gid,
                                 .atime = now,
                                 .mtime = now,
                                 .ctime = now},
                  .names = {{ObjectId::root()}},
                  .lineage = {keying.is_direct() ? "/" : ""}};
  CardFile file(*member, ObjectId::root());
  co_return co_await file.replace({record_of(root)});
}

Async<> Roster::publish(Layout layout) {
  const auto turn = co_await labelling_.acquire();
  co_return co_await distribute(std::move(layout));
}

// Newcomers are labelled before any label lists them, so that a listed member is never blank. Those who
// leave are labelled first too, so that they are never taken for newcomers. Then the old holders go first:
// whoever has heard from all that a label lists has seen the latest.
Async<> Roster::distribute(Layout layout) {
  layout.version = layout_.version + 1;
  const auto before = layout_;
  std::vector<Member*> holders;
  for (auto& member : members_) {
    const bool was_listed = before.lists(member.name());
    if (layout.lists(member.name())) {
      holders.insert(was_listed ? holders.begin() : holders.end(), &member);
      if (!was_listed && is_open()) CO_ENSURE(co_await relabel(&member, before));
    } else if (was_listed) {
      CO_ENSURE(co_await member.write_label({settings_.name, member.name(), true, layout}));
      adopt(layout);
    }
  }
  for (auto* member : holders) {
    CO_ENSURE(co_await relabel(member, layout));
    adopt(layout);
  }
  co_return Result<>();
}

Async<> Roster::relabel(Member* member, Layout layout) {
  return member->write_label({settings_.name, member->name(), false, std::move(layout)});
}

}  // namespace nas::pool
