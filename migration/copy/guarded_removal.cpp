#include "migration/copy/guarded_removal.hpp"

#include <fmt/format.h>

#include "migration/copy/attribute_copy.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/base/yielder.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas {
namespace {

struct Item {
  Handle parent;
  std::string name;
  Removal::Candidate candidate;
};

// Walks down level by level, removing the files, and then up again, removing the directories. A dry run also
// enters the directories that are objected to, so that an admin learns of all that has no second copy.
class TreeRemoval {
 public:
  TreeRemoval(Removal removal, bool removes) : removal_(std::move(removal)), removes_(removes) {}

  Async<Objections> run(std::optional<std::string> only_name) {
    std::vector<Item> items;
    if (only_name) {
      CO_TRY(const auto entry, co_await backend_.find(removal_.directory, *only_name));
      if (!entry) co_return objections_;
      items.push_back({removal_.directory, *only_name, {join_path(removal_.path, *only_name), *entry, true}});
    } else {
      CO_TRY(const auto listing, co_await examine(removal_.directory));
      if (object_to_listing(listing, removal_.path) && listing.is_link) co_return objections_;
      CO_ENSURE(co_await list(removal_.directory, removal_.path, &items));
    }
    levels_.emplace_back();
    CO_ENSURE(co_await visit_all(&items));
    while (!levels_.back().empty()) CO_ENSURE(co_await descend());
    for (; removes_ && !levels_.empty(); levels_.pop_back()) {
      const auto& level = levels_.back();
      CO_ENSURE(co_await for_each_index(level.size(), limits::removals_in_flight,
                                        [&](std::size_t i) { return remove_directory(&level[i]); }));
    }
    co_return objections_;
  }

 private:
  Async<> descend() {
    const auto& directories = levels_.back();
    levels_.emplace_back();
    for (std::size_t done = 0; done < directories.size(); done += limits::directories_per_batch) {
      std::vector<Item> items;
      CO_ENSURE(co_await for_each_index(std::min(limits::directories_per_batch, directories.size() - done),
                                        limits::removals_in_flight, [&](std::size_t i) {
                                          const auto& directory = directories[done + i].candidate;
                                          return list(directory.entry.handle, directory.path, &items);
                                        }));
      CO_ENSURE(co_await visit_all(&items));
    }
    co_return Result<>();
  }

  Async<> list(Handle directory, std::string path, std::vector<Item>* items) {
    auto listed = co_await backend_.list(directory);
    if (!listed)
      co_return fail(listed.error(), fmt::format("cannot list {} on {}", printable(path), backend_.name()));
    if (std::ranges::count(*listed, reserved_directory_name, &op::List::Item::name) > 0 && removal_.guard) {
      objections_.add(
          {fmt::format("{} holds {}, like the root of a backend", printable(path), reserved_directory_name)});
      co_return Result<>();
    }
    for (Yielder yielder; const auto& item : *listed) {
      if (yielder.is_due()) co_await Yielder::yield();
      items->push_back(
          {directory, item.name, {join_path(path, item.name), *item.entry, directory == removal_.directory}});
    }
    co_return Result<>();
  }

  Async<> visit_all(const std::vector<Item>* items) {
    return for_each_index(items->size(), limits::removals_in_flight,
                          [this, items](std::size_t i) { return visit(&(*items)[i]); });
  }

  Async<> visit(const Item* item) {
    if (removal_.interrupted != nullptr) CO_ENSURE(removal_.interrupted->check());
    const auto& [path, entry, is_at_top] = item->candidate;
    if (removal_.guard) {
      CO_TRY(const auto objection, co_await removal_.guard(item->candidate));
      if (objection) {
        objections_.add(*objection);
        if (removes_ || !objection->is_unmatched) co_return Result<>();
      }
    }
    if (!entry.attributes.is_directory()) co_return co_await remove_file(item);

    if (!file_system_) {
      CO_TRY(const auto top, co_await backend_.call(op::GetAttributes{removal_.directory}));
      file_system_ = top.file_system;
    }
    if (entry.attributes.file_system != file_system_) {
      objections_.add({printable(path) + " is another file system"});
      co_return Result<>();
    }
    CO_TRY(const auto listing, co_await examine(entry.handle));
    const bool objected = object_to_listing(listing, path);
    if (listing.is_link && !objected) co_return co_await remove_file(item);
    if (!listing.is_link && (!objected || !removes_)) levels_.back().push_back(*item);
    co_return Result<>();
  }

  Answer<op::ExamineListing> examine(Handle directory) {
    if (!has_exact_listings_) {
      CO_TRY(const auto capabilities, co_await backend_.call(op::GetCapabilities{backend_.root()}));
      has_exact_listings_ = capabilities.exact_listings;
    }
    if (*has_exact_listings_) co_return op::ExamineListing::Reply();
    co_return co_await backend_.call(op::ExamineListing{directory});
  }

  bool object_to_listing(const op::ExamineListing::Reply& listing, const std::string& path) {
    const auto& why = listing.why_inexact();
    const bool is_top_link = listing.is_link && levels_.empty();
    if (!is_top_link && (why.empty() || removal_.inexact_listings == InexactListings::accept)) return false;
    objections_.add({fmt::format("{}: {}", printable(path), why)});
    return true;
  }

  Async<> remove_file(const Item* item) {
    if (!removes_) co_return Result<>();
    const auto& [path, judged, is_at_top] = item->candidate;
    if (removal_.guard) {
      CO_TRY(const auto now, co_await backend_.find(item->parent, item->name));
      if (!now) co_return Result<>();
      if (now->handle != judged.handle ||
          fingerprint_of(now->attributes) != fingerprint_of(judged.attributes)) {
        objections_.add({printable(path) + " was changed directly on the server"});
        co_return Result<>();
      }
    }
    const auto removed = co_await backend_.call(op::Remove{item->parent, item->name});
    if (removed || failed_with(removed, Errc::not_found)) co_return Result<>();
    co_return cannot_remove(removed.error(), path);
  }

  Async<> remove_directory(const Item* item) {
    const auto is_gone = co_await remove_if_empty(backend_, item->parent, item->name);
    if (!is_gone) co_return cannot_remove(is_gone.error(), item->candidate.path);
    if (!*is_gone && !objections_)
      objections_.add({printable(item->candidate.path) + " holds files that were not listed"});
    co_return Result<>();
  }

  tl::unexpected<Error> cannot_remove(const Error& error, const std::string& path) const {
    return fail(error, fmt::format("cannot remove {} on {}", printable(path), backend_.name()));
  }

  Removal removal_;
  const Backend& backend_ = removal_.backend;
  bool removes_;
  std::optional<bool> has_exact_listings_;
  std::optional<FileSystemId> file_system_;
  std::deque<std::vector<Item>> levels_;  // The directories that were entered, by depth.
  Objections objections_;
};

}  // namespace

void Objections::add(const Objection& objection) {
  Objections one{.count = 1, .main_reason = objection.why};
  if (objection.is_unmatched) one = {1, 1, hash_bytes(objection.why), objection.why};
  merge(one);
}

void Objections::merge(const Objections& more) {
  if (count == 0 || (more.unmatched > 0 && unmatched == 0)) main_reason = more.main_reason;
  count += more.count;
  unmatched += more.unmatched;
  unmatched_digest += more.unmatched_digest;
}

std::string Objections::summary() const {
  if (unmatched > 1) return fmt::format("{} (and {} more have no second copy)", main_reason, unmatched - 1);
  return count > 1 ? fmt::format("{} (and {} more to look at)", main_reason, count - 1) : main_reason;
}

Async<Objections> find_objections(Removal removal) {
  co_return co_await TreeRemoval(std::move(removal), false).run(std::nullopt);
}

Async<Objections> remove_contents(Removal removal) {
  co_return co_await TreeRemoval(std::move(removal), true).run(std::nullopt);
}

Async<Objections> remove_name(Removal removal, std::string name) {
  co_return co_await TreeRemoval(std::move(removal), true).run(std::move(name));
}

Async<bool> remove_if_empty(const Backend& backend, Handle parent, std::string name) {
  const auto removed = co_await backend.call(op::RemoveDirectory{parent, std::move(name)});
  if (removed || failed_with(removed, Errc::not_found)) co_return true;
  // POSIX allows either error for a directory that is not empty.
  if (failed_with(removed, Errc::not_empty) || failed_with(removed, Errc::exists)) co_return false;
  co_return fail(removed.error());
}

Async<> remove_scratch(const Backend& backend, Handle directory, std::string name) {
  CO_TRY(const auto objections, co_await remove_name({backend, directory}, std::move(name)));
  if (objections) co_return fail(Errc::not_empty, objections.summary());
  co_return Result<>();
}

}  // namespace nas
