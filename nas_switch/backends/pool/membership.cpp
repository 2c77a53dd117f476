#include "nas_switch/backends/pool/membership.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include "nas_switch/backends/pool/inode_file.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas::pool {
namespace {

std::string missing_from_config(std::string_view member) {
  return fmt::format("member {} holds files but is not in the config; put it back, and drain it first",
                     printable(member));
}

}  // namespace

Membership::Membership(const Executor& executor, Clock& clock, StopFlag& stop, Settings& settings)
    : clock_(clock), stop_(stop), settings_(settings), watchers_(executor) {
  for (auto& member : settings.members) members_.emplace_back(clock, member.name, std::move(member.driver));
  for (auto& member : members_) {
    watchers_.spawn(keep_connected(&member));
    watchers_.spawn(keep_checking(&member));
  }
  watchers_.spawn(format_if_blank());
}

Task<> Membership::stop() {
  changed.notify_all();
  for (auto& member : members_) watchers_.spawn(member.stop());
  co_await watchers_.join();
}

Async<> Membership::open() {
  const auto start = clock_.instant();
  while (!is_open() && !stop_.raised()) {
    const auto timeout = has_failed_ ? limits::pool::grace : limits::request_timeout;
    if (clock_.instant() - start >= timeout) break;
    co_await changed.wait_for(clock_, limits::pool::probe_pause);
  }
  if (is_open() && !stop_.raised()) co_return Result<>();
  co_return fail(Errc::unavailable, fmt::format("{}", fmt::join(problems(), "; ")));
}

Result<Member*> Membership::find(std::string_view name) {
  const auto found = std::ranges::find(members_, name, &Member::name);
  if (found != members_.end()) return &*found;
  return fail(Errc::unavailable, missing_from_config(name));
}

Result<std::vector<Membership::Host>> Membership::hosts_for(const Key& key) {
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

Result<std::vector<Member*>> Membership::all_holders() {
  std::vector<Member*> holders;
  for (const auto& name : layout_.holders) {
    TRY(auto* member, find(name));
    if (const auto last_error = member->last_error())
      return fail(Errc::unavailable, fmt::format("member {}: {}", name, *last_error));
    holders.push_back(member);
  }
  return holders;
}

std::vector<std::string> Membership::problems() const {
  std::vector<std::string> problems;
  for (const auto& member : members_) {
    if (const auto last_error = member.last_error())
      problems.push_back(fmt::format("member {}: {}", member.name(), *last_error));
  }
  for (const auto& name : layout_.holders) {
    if (std::ranges::count(members_, name, &Member::name) == 0) problems.push_back(missing_from_config(name));
  }
  if (!is_open() && !format_error_.empty()) problems.push_back(format_error_);
  if (is_open() && keying() != settings_.keying) {
    const bool has_threshold = keying().scheme == KeyScheme::size_aware;
    problems.push_back(fmt::format(
        "it was made with keys: {}{}, which cannot change; correct the config", name_of(keying().scheme),
        has_threshold ? fmt::format(" and threshold: {}", keying().threshold.count()) : ""));
  }
  return problems;
}

Task<> Membership::keep_connected(Member* member) {
  for (bool was_down = false; !stop_.raised();) {
    const auto joined = co_await join(member);
    if (stop_.raised()) break;
    if (std::exchange(was_down, !joined) == joined.has_value()) {
      spdlog::log(joined ? spdlog::level::info : spdlog::level::warn, "pool {}: member {}: {}",
                  settings_.name, member->name(), joined ? "is back" : joined.error().message());
    }
    if (joined) {
      co_await member->wait_until_down();
    } else {
      has_failed_ = true;
      member->mark_down(joined.error().message());
      co_await stop_.pause(limits::pool::probe_pause);
    }
  }
}

Task<> Membership::keep_checking(Member* member) {
  while (co_await stop_.pause(settings_.check_interval)) {
    if (!member->has_been_up() || !co_await member->check()) continue;
    if (member->label() && layout_.lists(member->name())) co_await member->reserve().refill();
  }
}

Async<> Membership::join(Member* member) {
  CO_ENSURE(co_await member->connect());
  // A blank member is either new or a disk that is not mounted. Only the other members' labels can tell
  // which, so wait for them.
  for (const auto deadline = clock_.instant() + limits::pool::grace;
       !member->label() && !is_open() && !settings_.may_format && !stop_.raised();) {
    if (!co_await changed.wait_for(clock_, deadline - clock_.instant())) break;
  }
  if (auto reason = reason_to_refuse(*member)) co_return fail(Errc::invalid, std::move(*reason));
  CO_ENSURE(co_await member->take_over());
  // Another member may have brought the layout meanwhile.
  if (auto reason = reason_to_refuse(*member)) co_return fail(Errc::invalid, std::move(*reason));
  if (member->label()) adopt(member->label()->layout);
  member->mark_up();
  changed.notify_all();
  co_await spread_layout();
  co_return Result<>();
}

Async<> Membership::spread_layout() {
  const auto guard = co_await labelling_.acquire();
  Result<> outcome;
  for (auto& member : members_) {
    if (!layout_.lists(member.name())) continue;
    if (member.label() && member.label()->layout.version >= layout_.version) continue;
    auto labelled = member.is_up() ? co_await relabel(&member, layout_) : fail(Errc::unavailable);
    if (!labelled) outcome = std::move(labelled);
  }
  co_return outcome;
}

std::optional<std::string> Membership::reason_to_refuse(const Member& member) const {
  const auto& label = member.label();
  if (!label) {
    if (!layout_.lists(member.name()) && (is_open() || settings_.may_format)) return std::nullopt;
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

void Membership::adopt(const Layout& layout) {
  if (layout.version <= layout_.version) return;
  if (!is_open() && settings_.on_open) settings_.on_open();
  layout_ = layout;
  for (auto& member : members_) {
    if (const auto reason = member.is_up() ? reason_to_refuse(member) : std::nullopt)
      member.mark_down(*reason);
  }
  changed.notify_all();
}

Task<> Membership::format_if_blank() {
  while (!is_open() && !stop_.raised()) {
    if (!std::ranges::all_of(members_, &Member::is_up)) {
      co_await changed.wait_for(clock_, limits::pool::probe_pause);
    } else if (const auto formatted = co_await format(); !formatted) {
      format_error_ = formatted.error().message();
      has_failed_ = true;
      co_await stop_.pause(limits::pool::probe_pause);
    }
  }
}

Async<> Membership::format() {
  const auto guard = co_await labelling_.acquire();
  Layout first{.pool = PoolId(settings_.seed), .keying = settings_.keying};
  for (auto& member : members_) CO_ENSURE(co_await relabel(&member, first));
  for (const auto& member : members_) first.holders.push_back(member.name());
  first.ranges = Ranges::of_equal_width(first.holders);
  CO_TRY(auto* owner, find(first.ranges.owner_of(key_of(first.keying, ObjectId::root(), "/", {}))));
  CO_ENSURE(co_await make_root(owner, first.keying));
  co_return co_await distribute(std::move(first));
}

// The pool's root takes its owner and mode from the member's root folder, as a new export would.
Async<> Membership::make_root(Member* member, Keying keying) {
  for (auto& other : members_) {
    CO_TRY(const auto earlier, co_await other.find(ObjectId::root(), Part::inode));
    if (earlier && earlier->attributes.size > 0_B) co_return Result<>();
  }
  CO_TRY(const auto folder, co_await member->ask(op::GetAttributes{member->root()}));
  const auto now = clock_.now();
  const Inode root{.attributes = {.type = FileType::directory,
                                  .mode = folder.mode,
                                  .uid = folder.uid,
                                  .gid = folder.gid,
                                  .atime = now,
                                  .mtime = now,
                                  .ctime = now},
                   .names = {{ObjectId::root()}},
                   .path_info = {keying.is_direct() ? "/" : ""}};
  InodeFile file(*member, ObjectId::root());
  co_return co_await file.replace({record_of(root)});
}

Async<> Membership::publish(Layout layout) {
  const auto guard = co_await labelling_.acquire();
  co_return co_await distribute(std::move(layout));
}

// The order of the writes matters in a crash. New members get a label before any label lists them, so that a
// listed member is never blank. Drained members are labelled first too, so that they are never taken for new
// ones. Then the old holders are written before the new ones. So a switch that has read the label of every
// member that some label lists has seen the latest layout.
Async<> Membership::distribute(Layout layout) {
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

Async<> Membership::relabel(Member* member, Layout layout) {
  return member->write_label({settings_.name, member->name(), false, std::move(layout)});
}

}  // namespace nas::pool
