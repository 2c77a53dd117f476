#include "migration/moves/preflight.hpp"

#include <fmt/format.h>

#include "migration/copy/mirror.hpp"
#include "migration/moves/survey.hpp"
#include "migration/reserved_directory.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/folded.hpp"
#include "nas_switch/limits/migration.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas {
namespace {

class PreflightRun {
 public:
  PreflightRun(Catalog& catalog, Backends& backends, Surveyor& surveyor, StopFlag& interrupted,
               const MoveRecord& move, const Backend& target)
      : catalog_(catalog),
        backends_(backends),
        surveyor_(surveyor),
        interrupted_(interrupted),
        move_(move),
        target_(target) {}

  Async<CheckedMove> run(Handle scratch, NestingCheck check_nesting) {
    CO_TRY(const auto probe, co_await target_.call(op::Create{
                                 .directory = scratch, .name = "probe", .attributes = {.mode = 0600}}));
    CO_TRY(const bool keeps_acls, co_await can_keep_acls(scratch));
    CO_TRY(auto survey, co_await surveyor_.survey(interrupted_, move_.source,
                                                  {.path = move_.report.path,
                                                   .left_behind = move_.left_behind,
                                                   .read_acls = !keeps_acls,
                                                   .may_hold_clients = true,
                                                   .thorough = true}));
    if (!survey.obstacle.empty()) co_return fail(Errc::not_supported, survey.obstacle);
    CO_ENSURE(co_await check_ancestors(&survey.keep_reason));
    if (check_nesting) CO_ENSURE(co_await check_nesting(move_.report.from, std::move(survey.directories)));
    CO_ENSURE(co_await check_source(survey));
    CO_ENSURE(co_await check_hard_links(survey));
    CO_ENSURE(co_await check_room(survey));
    CO_TRY(const auto capabilities, co_await target_.call(op::GetCapabilities{target_.root()}));
    CO_ENSURE(check_limits(survey, capabilities));
    CO_ENSURE(co_await check_attributes(survey, probe.entry.handle));
    CO_ENSURE(co_await check_extended_attributes(survey, probe.entry.handle));
    CO_ENSURE(co_await check_types(survey, scratch));
    CO_ENSURE(co_await check_holes(survey, probe.entry.handle));
    const std::vector<std::pair<std::string, std::string>> odd(survey.hazardous_names.begin(),
                                                               survey.hazardous_names.end());
    CO_ENSURE(co_await for_each_index(odd.size(), limits::chunks_in_flight_per_file,
                                      [&](std::size_t i) { return check_name(scratch, odd[i].second); }));
    CO_ENSURE(co_await check_spelling(survey, scratch));
    co_return CheckedMove{survey.size, notes_on(survey), survey.keep_reason};
  }

 private:
  tl::unexpected<Error> refuse(std::string_view path, std::string_view why) const {
    return fail(Errc::not_supported, fmt::format("{}: {} {}", printable(path), target_.name(), why));
  }

  std::vector<std::string> notes_on(const Survey& survey) const {
    std::vector<std::string> notes;
    const auto& source = move_.report.from;
    if (survey.is_on_share) {
      notes.push_back(
          fmt::format("the switch cannot see extended attributes, ACLs or WebDAV properties on {}, nor files "
                      "that its server "
                      "never lists, such as vetoed ones. If there are any, they are not carried; after the "
                      "purge, look for such "
                      "files in .nas-switch-attributes.removed there",
                      source));
    } else if (survey.hides_extended_attributes) {
      notes.push_back(fmt::format(
          "the switch cannot see extended attributes or {} on {}; if files have any, they are not carried",
          survey.hides_acls ? "ACLs" : "NFSv4 ACLs", source));
    }
    if (!survey.keep_reason.empty()) {
      notes.push_back(fmt::format("the old copy on {} stays until `nas-switch moves purge` deletes it: {}",
                                  source, survey.keep_reason));
    }
    return notes;
  }

  // Below a link, the tree has another path too, at which it would turn empty.
  Async<> check_ancestors(std::string* keep_reason) {
    CO_TRY(const auto* source, backends_.find(move_.source.backend));
    CO_TRY(const auto capabilities, co_await source->call(op::GetCapabilities{source->root()}));
    auto directory = move_.source.handle;
    for (std::size_t depth = 0; !capabilities.exact_listings && depth < limits::max_depth; ++depth) {
      CO_TRY(directory, co_await source->parent_of(directory));
      if (directory == source->root()) break;
      CO_TRY(const auto listing, co_await source->call(op::ExamineListing{directory}));
      const auto about = [&](const std::string& what) {
        return fmt::format("a directory above {}: {}", printable(move_.report.path), what);
      };
      if (listing.is_link) co_return fail(Errc::not_supported, about(listing.obstacle));
      if (keep_reason->empty() && !listing.uncertainty.empty()) *keep_reason = about(listing.uncertainty);
    }
    co_return Result<>();
  }

  Async<bool> can_keep_acls(Handle scratch) {
    using enum AclEntry::Tag;
    const Acl acl{.access = {{owner, 0, 7}, {user, 1, 4}, {owning_group, 0, 0}, {mask, 0, 4}, {other, 0, 0}}};
    const auto stored = co_await target_.call(op::SetAcl{scratch, acl});
    if (failed_with(stored, Errc::unavailable)) co_return fail(stored.error());
    co_return stored.has_value();
  }

  // Whatever is in the source's tree is retired with it, by renames, and purged in the end.
  Async<> check_source(const Survey& survey) {
    const auto obstacle = [](std::string_view path, std::string_view what) {
      return fail(Errc::not_supported, fmt::format("{} {}", printable(path), what));
    };
    CO_TRY(const auto* source, backends_.find(move_.source.backend));
    CO_TRY(const auto root, co_await source->call(op::GetAttributes{source->root()}));
    CO_TRY(const auto top, co_await source->call(op::GetAttributes{move_.source.handle}));
    if (top.file_system != root.file_system)
      co_return obstacle(
          move_.report.path,
          "is not on the file system of its backend's root; make that file system a backend of its own");
    if (!survey.other_file_system.empty())
      co_return obstacle(survey.other_file_system,
                         "is another file system; unmount it or hide it from the export");
    if (!survey.other_backend.empty())
      co_return obstacle(
          survey.other_backend,
          "holds .nas-switch, like the root of another backend; if it is none, remove that folder");
    for (const auto& [stub, path] : survey.stubs) {
      const auto hidden = co_await source->list(stub);
      if (failed_with(hidden, Errc::unavailable)) co_return fail(hidden.error());
      const auto* junction = catalog_.junction_at(source->at(stub));
      if (hidden && !hidden->empty() && junction != nullptr && junction->stub.handle == stub)
        co_return obstacle(path, "hides files in its stub; `nas-switch verify` tells more");
    }
    co_return Result<>();
  }

  // Renames can hide a link from one walk, so only a file that looks the same in two counts.
  Async<> check_hard_links(const Survey& first) {
    if (first.linked_outside.empty()) co_return Result<>();
    CO_TRY(const auto second,
           co_await surveyor_.survey(
               interrupted_, move_.source,
               {.path = move_.report.path, .left_behind = move_.left_behind, .may_hold_clients = true}));
    for (const auto& [handle, file] : first.linked_outside) {
      const auto again = second.linked_outside.find(handle);
      if (again != second.linked_outside.end() && again->second.ctime == file.ctime) {
        co_return fail(Errc::cross_backend, hard_link_leaves(printable(file.path)));
      }
    }
    co_return Result<>();
  }

  Async<> check_room(const Survey& survey) {
    CO_TRY(const auto space, co_await target_.call(op::GetSpace{target_.root()}));
    const auto count = survey.size.files + survey.size.directories;
    if (count > limits::max_files_per_move) {
      co_return fail(Errc::invalid,
                     fmt::format("one move takes at most {} files; move its subdirectories first",
                                 limits::max_files_per_move));
    }
    if (space.total > 0_B && survey.room > space.available) {
      co_return fail(Errc::no_space,
                     fmt::format("no space: it needs {}, and {} has {} free", format_size(survey.room),
                                 target_.name(), format_size(space.available)));
    }
    if (space.total_files > 0 && count > space.free_files) {
      co_return fail(Errc::no_space, fmt::format("no space: it has {} files, and {} has room for {}", count,
                                                 target_.name(), space.free_files));
    }
    co_return Result<>();
  }

  Result<> check_limits(const Survey& survey, const op::GetCapabilities::Reply& can) const {
    if (!survey.with_acl.empty())
      return refuse(survey.with_acl, "cannot store ACLs; remove them or choose another backend");
    if (!survey.case_conflict.empty() && !can.case_sensitive)
      return refuse(survey.case_conflict, "ignores case, and another name differs only in case; rename one");
    if (can.max_name_length > 0 && survey.longest_name.first > can.max_name_length) {
      return refuse(survey.longest_name.second,
                    fmt::format("takes names of up to {} bytes; rename it", can.max_name_length));
    }
    if (can.max_file_size > 0_B && survey.largest_file.first > can.max_file_size) {
      return refuse(survey.largest_file.second, fmt::format("takes files of up to {}; choose another backend",
                                                            format_size(can.max_file_size)));
    }
    if (survey.most_links.first > 1 && !can.hard_links)
      return refuse(survey.most_links.second, "has no hard links; choose another backend");
    return {};
  }

  // Returns nothing if the target refuses, which is what any error but Errc::unavailable is taken to mean.
  Async<std::optional<Attributes>> try_setting(Handle probe, NewAttributes changes) {
    const auto changed = co_await target_.call(op::SetAttributes{probe, changes});
    if (failed_with(changed, Errc::unavailable)) co_return fail(changed.error());
    if (!changed) co_return std::nullopt;
    CO_TRY(const auto attributes, co_await target_.call(op::GetAttributes{probe}));
    co_return attributes;
  }

  Async<> check_attributes(const Survey& survey, Handle probe) {
    if (!survey.subsecond_time.empty()) {
      const Timestamp time(Duration(1'600'000'000'123'456'789));
      CO_TRY(const auto got, co_await try_setting(probe, {.mtime = time}));
      if (!got || got->mtime != time)
        co_return refuse(survey.subsecond_time,
                         "cannot keep times to the nanosecond; choose another backend");
    }
    for (const auto& [owner, path] : survey.owners) {
      CO_TRY(const auto got, co_await try_setting(probe, {.uid = owner.first, .gid = owner.second}));
      if (!got || std::pair(got->uid, got->gid) != owner) {
        co_return refuse(
            path, fmt::format("does not let the switch give a file to {}:{}; export it with no_root_squash",
                              raw(owner.first), raw(owner.second)));
      }
    }
    co_return Result<>();
  }

  Async<> check_extended_attributes(const Survey& survey, Handle probe) {
    for (const auto& [name, example] : survey.extended_attributes) {
      const auto& [path, value] = example;
      const auto stored = co_await target_.call(op::SetExtendedAttributes{probe, {{name, value}}});
      if (failed_with(stored, Errc::unavailable)) co_return fail(stored.error());
      if (!stored)
        co_return refuse(
            path, fmt::format("cannot store its extended attribute {}; remove that or choose another backend",
                              printable(name)));
    }
    co_return Result<>();
  }

  Async<> check_types(const Survey& survey, Handle scratch) {
    for (const auto& [type, path] : survey.types) {
      if (type == FileType::regular || type == FileType::directory) continue;
      const auto made = co_await target_.call(
          op::Make{scratch, std::to_string(raw(type)), type, {.mode = 0600}, "probe", {1, 3}});
      if (failed_with(made, Errc::unavailable)) co_return fail(made.error());
      if (!made)
        co_return refuse(
            path, fmt::format("cannot make a file of this type ({}); remove it or choose another backend",
                              made.error().message()));
    }
    co_return Result<>();
  }

  Async<> check_name(Handle scratch, std::string path) {
    const auto made = co_await target_.call(op::Create{
        .directory = scratch, .name = path.substr(path.rfind('/') + 1), .attributes = {.mode = 0600}});
    if (failed_with(made, Errc::unavailable) || failed_with(made, Errc::no_space))
      co_return fail(made.error());
    if (made || failed_with(made, Errc::exists)) co_return Result<>();
    co_return refuse(path, "cannot hold this name; rename it or choose another backend");
  }

  // The names that check_name has made must be listed as they were given.
  Async<> check_spelling(const Survey& survey, Handle scratch) {
    if (survey.hazardous_names.empty()) co_return Result<>();
    CO_TRY(const auto items, co_await target_.list(scratch));
    std::set<std::string> listed;
    // Names from two directories may differ only in case.
    for (const auto& item : items) listed.insert(folded(item.name));
    for (const auto& [hazard, path] : survey.hazardous_names) {
      if (!listed.contains(folded(path.substr(path.rfind('/') + 1))))
        co_return refuse(path, "would change or hide this name; rename it or choose another backend");
    }
    co_return Result<>();
  }

  Async<> check_holes(const Survey& survey, Handle probe) {
    if (survey.most_holes.first < limits::least_notable_holes) co_return Result<>();
    CO_TRY(const auto got, co_await try_setting(probe, {.size = limits::least_notable_holes}));
    if (!got || got->used < limits::least_notable_holes) co_return Result<>();
    // A compressed file takes less room than its size too, but does not read as zeros.
    CO_TRY(const auto* source, backends_.find(move_.source.backend));
    const auto& [file, attributes] = survey.with_most_holes;
    for (std::uint64_t i = 0; i < limits::hole_samples; ++i) {
      const Bytes offset(attributes.size.count() / limits::hole_samples * i);
      const auto sample = co_await source->call(op::Read{file, offset, 4_KiB});
      if (sample && !sample->data.empty() && sample->data.view().find_first_not_of('\0') == std::string::npos)
        co_return refuse(survey.most_holes.second,
                         "has no holes, and this file is mostly holes; fill them or choose another backend");
    }
    co_return Result<>();
  }

  Catalog& catalog_;
  Backends& backends_;
  Surveyor& surveyor_;
  StopFlag& interrupted_;
  const MoveRecord& move_;
  const Backend& target_;
};

}  // namespace

Async<CheckedMove> Preflight::check(StopFlag& interrupted, MoveRecord move) {
  CO_TRY(const auto* source, backends_.find(move.source.backend));
  CO_TRY(const auto* target, backends_.find(move.target));
  // A source that is too full for the directory must still be moved from.
  const auto retired = co_await source->reserved_directory({reserved::retired});
  if (!failed_with(retired, Errc::no_space)) CO_ENSURE(retired);
  CO_ENSURE(co_await target->reserved_directory({reserved::moved}));
  const auto label = reserved::label_of(move);
  CO_TRY(const auto scratch, co_await reserved::make_scratch(*target, label));
  auto checked = co_await PreflightRun(catalog_, backends_, surveyor_, interrupted, move, *target)
                     .run(scratch, check_nesting_);
  const auto removed = co_await reserved::remove_scratch(*target, label);
  if (checked) CO_ENSURE(removed);
  co_return checked;
}

}  // namespace nas
