#include "migration/moves/survey.hpp"

#include <fmt/format.h>

#include "migration/copy/quiesced_listing.hpp"
#include "migration/moves/name_hazards.hpp"
#include "migration/tree_walk.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/base/yielder.hpp"
#include "nas_switch/fs/folded.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/migration.hpp"

namespace nas {
namespace {

template <class Measure>
void keep_greatest(std::pair<Measure, std::string>& record, Measure measure, const std::string& path) {
  if (measure > record.first) record = {measure, path};
}

class SurveyWalk {
 public:
  SurveyWalk(Catalog& catalog, LocationMap& locations, Gate& gate, const Backend& backend,
             SurveyOptions options)
      : catalog_(catalog),
        locations_(locations),
        gate_(gate),
        backend_(backend),
        options_(std::move(options)) {}

  Async<Survey> run(StopFlag& interrupted, Handle top) {
    const auto attributes = co_await backend_.call(op::GetAttributes{top});
    if (!attributes) co_return fail(attributes.error(), printable(options_.path));
    file_system_ = attributes->file_system;
    count({top, *attributes}, options_.path);
    if (options_.thorough) {
      CO_TRY(const auto capabilities, co_await backend_.call(op::GetCapabilities{backend_.root()}));
      survey_.is_on_share = !capabilities.exact_listings;
      const auto acl = co_await backend_.call(op::GetAcl{top});
      survey_.hides_acls = failed_with(acl, Errc::not_supported);
    }
    CO_ENSURE(co_await inspect({top, *attributes}, options_.path));
    if (!survey_.obstacle.empty()) co_return std::move(survey_);
    FallbackLister fallback;
    if (options_.may_hold_clients)
      fallback = std::bind_front(list_quiesced, std::ref(locations_), std::ref(gate_), std::cref(backend_));
    CO_ENSURE(co_await walk_tree(
        backend_, top, options_.path, interrupted,
        [this](WalkedDirectory* directory) { return visit(directory); }, fallback));
    std::erase_if(survey_.linked_outside, [](const auto& linked) { return linked.second.links_unseen == 0; });
    co_return std::move(survey_);
  }

 private:
  Async<> visit(WalkedDirectory* directory) {
    std::set<std::string> folded_names;
    std::vector<op::List::Item> carried;
    for (Yielder yielder; auto& item : directory->items) {
      if (yielder.is_due()) co_await Yielder::yield();

      const auto path = join_path(directory->path, item.name);
      keep_greatest(survey_.longest_name, item.name.size(), path);
      if (!folded_names.insert(folded(item.name)).second) survey_.case_conflict = path;

      CO_TRY(const bool stays, stays_behind(*item.entry));
      if (stays && catalog_.junction_at(backend_.at(item.entry->handle)) != nullptr)
        survey_.stubs.emplace_back(item.entry->handle, path);
      if (stays) continue;
      if (item.name == reserved_directory_name) survey_.other_backend = directory->path;
      if (item.entry->attributes.file_system != file_system_ && item.entry->attributes.is_directory()) {
        survey_.other_file_system = path;
        continue;
      }
      for (auto& hazard : hazards_of(item.name)) survey_.hazardous_names.try_emplace(std::move(hazard), path);
      count(*item.entry, path);
      carried.push_back(std::move(item));
    }
    directory->items = std::move(carried);
    if (!options_.read_acls && !options_.thorough) co_return Result<>();
    CO_ENSURE(co_await for_each_index(
        directory->items.size(), limits::chunks_in_flight_per_file, [&](std::size_t i) {
          return inspect(*directory->items[i].entry, join_path(directory->path, directory->items[i].name));
        }));
    if (!survey_.obstacle.empty()) directory->items.clear();  // A link may lead in a circle.
    co_return Result<>();
  }

  Async<> inspect(Entry entry, std::string path) {
    if (options_.read_acls) CO_ENSURE(co_await read_acl(entry, path));
    if (!options_.thorough) co_return Result<>();
    if (!survey_.hides_extended_attributes) CO_ENSURE(co_await read_extended_attributes(entry.handle, path));
    if (!entry.attributes.is_directory()) co_return Result<>();
    survey_.directories.push_back({path, entry});
    if (!survey_.is_on_share) co_return Result<>();
    const auto listing = co_await backend_.call(op::ExamineListing{entry.handle});
    if (failed_with(listing, Errc::stale)) co_return Result<>();
    if (!listing) co_return fail(listing.error(), printable(path));
    if (!listing->obstacle.empty())
      survey_.obstacle = fmt::format("{}: {}", printable(path), listing->obstacle);
    if (!listing->uncertainty.empty() && survey_.keep_reason.empty())
      survey_.keep_reason = fmt::format("{}: {}", printable(path), listing->uncertainty);
    co_return Result<>();
  }

  // What fails here fails in the copy too, unless the file is gone.
  Async<> read_extended_attributes(Handle file, std::string path) {
    const auto read = co_await backend_.call(op::GetExtendedAttributes{file});
    if (failed_with(read, Errc::unavailable)) co_return fail(read.error());
    if (failed_with(read, Errc::not_supported)) survey_.hides_extended_attributes = true;
    if (!read) co_return Result<>();
    for (const auto& [name, value] : *read) {
      if (survey_.extended_attributes.size() < limits::tried_extended_attributes)
        survey_.extended_attributes.try_emplace(name, path, value);
    }
    co_return Result<>();
  }

  Result<bool> stays_behind(const Entry& entry) {
    if (!entry.attributes.is_directory()) return false;
    TRY(const auto identity, locations_.identity_at(backend_.at(entry.handle)));
    return catalog_.junction_of(identity) != nullptr ||
           std::ranges::count(options_.left_behind, identity) > 0;
  }

  void count(const Entry& entry, const std::string& path) {
    const auto& attributes = entry.attributes;
    if (!attributes.is_directory() && attributes.links > 1) {
      keep_greatest(survey_.most_links, attributes.links, path);
      const auto [linked, first] = survey_.linked_outside.try_emplace(
          entry.handle, Survey::LinkedFile{path, attributes.links, attributes.ctime});
      linked->second.links_unseen -= std::min(linked->second.links_unseen, 1U);
      if (!first) return;
    }
    ++(attributes.is_directory() ? survey_.size.directories : survey_.size.files);
    survey_.owners.try_emplace({attributes.uid, attributes.gid}, path);
    survey_.types.try_emplace(attributes.type, path);
    if (survey_.subsecond_time.empty() &&
        attributes.mtime != std::chrono::floor<std::chrono::seconds>(attributes.mtime))
      survey_.subsecond_time = path;
    if (attributes.type != FileType::regular) return;
    survey_.size.bytes += attributes.size;
    survey_.room += std::min(attributes.size, attributes.used);
    keep_greatest(survey_.largest_file, attributes.size, path);
    if (attributes.used * 2 < attributes.size &&
        attributes.size - attributes.used > survey_.most_holes.first) {
      survey_.most_holes = {attributes.size - attributes.used, path};
      survey_.with_most_holes = entry;
    }
  }

  Async<> read_acl(Entry entry, std::string path) {
    if (!options_.read_acls || entry.attributes.type == FileType::symlink) co_return Result<>();
    const auto read = co_await backend_.call(op::GetAcl{entry.handle});
    if (failed_with(read, Errc::unavailable)) co_return fail(read.error());
    if (read && !read->acl.empty()) survey_.with_acl = path;
    if (!survey_.with_acl.empty() ||
        (failed_with(read, Errc::not_supported) && entry.attributes.is_directory()))
      options_.read_acls = false;
    co_return Result<>();
  }

  Catalog& catalog_;
  LocationMap& locations_;
  Gate& gate_;
  const Backend& backend_;
  SurveyOptions options_;
  FileSystemId file_system_{};
  Survey survey_;
};

}  // namespace

Async<Survey> Surveyor::survey(StopFlag& interrupted, Location top, SurveyOptions options) {
  CO_TRY(const auto* backend, backends_.find(top.backend));
  co_return co_await SurveyWalk(catalog_, locations_, gate_, *backend, std::move(options))
      .run(interrupted, top.handle);
}

}  // namespace nas
