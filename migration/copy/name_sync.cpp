#include "migration/copy/name_sync.hpp"

#include <fmt/format.h>

#include "migration/copy/guarded_removal.hpp"
#include "migration/copy/quiesced_listing.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/base/yielder.hpp"
#include "nas_switch/fs/operations.hpp"

namespace nas {

// A cross-backend rename can show a file under its new name before its identity follows, so this is called
// whenever a name is read.
Result<> NameSync::identify(Node& node) {
  const auto location = transfer_.source.at(node.source);
  TRY(const auto identity, locations_.identity_at(location));
  TRY(const auto current, locations_.location_of(identity));
  const auto* junction = catalog_.junction_of(identity);
  const bool stub = junction != nullptr ? junction->stub == location : left_behind_.contains(identity);
  if (stub) stubs_seen_.insert(node.source);
  tree_.identify(node, identity, next(current.generation), stub);
  return {};
}

Async<> NameSync::create_top(Entry top, std::string name) {
  return apply({{&tree_.staging, std::move(name), top}});
}

Async<> NameSync::run_batch(CopyTree::Due<NamesDue>* due, bool fenced) {
  std::vector<std::pair<Node*, NamesDue>> batch;
  while (!due->empty() && batch.size() < limits::directories_per_batch) {
    auto next = due->extract(due->begin());
    batch.emplace_back(next.key(), std::move(next.mapped()));
  }
  SourceNames source_names;
  CO_ENSURE(co_await for_each_index(batch.size(), limits::files_in_flight, [&](std::size_t i) {
    return read_directory(batch[i].first, std::move(batch[i].second), fenced, &source_names);
  }));

  std::vector<Handle> found;
  for (const auto& seen : source_names) {
    if (seen.entry && seen.entry->attributes.is_directory() && tree_.find(seen.entry->handle) == nullptr) {
      found.push_back(seen.entry->handle);
    }
  }
  CO_ENSURE(co_await apply(std::move(source_names)));
  for (const auto& handle : found) due->insert(tree_.names_due.extract(tree_.find(handle)));
  co_return Result<>();
}

Async<> NameSync::read_directory(Node* directory, NamesDue due, bool fenced, SourceNames* source_names) {
  CO_ENSURE(transfer_.interrupted->check());
  auto read = co_await read_names(directory, due, fenced);
  if (failed_with(read, Errc::stale) || failed_with(read, Errc::bad_cookie)) {
    // It stays due until its parent confirms that it is gone, or until it can be listed.
    directory->seems_gone = failed_with(read, Errc::stale);
    tree_.recheck_links(*directory);
    tree_.names_due[directory].add(due);
    co_return Result<>();
  }
  if (!read)
    co_return fail(read.error(),
                   fmt::format("cannot list {} on {}", tree_.path_of(*directory), transfer_.source.name()));
  std::ranges::move(*read, std::back_inserter(*source_names));
  co_return Result<>();
}

Async<NameSync::SourceNames> NameSync::read_names(Node* directory, NamesDue due, bool fenced) {
  SourceNames source_names;
  if (due.all) {
    std::set<std::string> listed;
    if (!directory->stub) {
      auto items = co_await transfer_.source.list(directory->source, list_without_gaps);
      if (failed_with(items, Errc::bad_cookie) && !fenced)
        items = co_await list_quiesced(locations_, gate_, transfer_.source, directory->source);
      CO_ENSURE(items);
      for (Yielder yielder; auto& item : *items) {
        if (yielder.is_due()) co_await Yielder::yield();
        if (listed.insert(item.name).second)
          source_names.push_back({directory, std::move(item.name), item.entry});
      }
    }
    // The copy's names that the listing lacks are looked up one by one, which shows whether they are gone or
    // have come back.
    for (Yielder yielder; const auto& [name, child] : directory->children) {
      if (yielder.is_due()) co_await Yielder::yield();
      if (!listed.contains(name)) due.names.insert(name);
    }
  }
  const auto first_asked = source_names.size();
  for (const auto& name : due.names) source_names.push_back({directory, name});
  if (directory->stub) co_return source_names;
  CO_ENSURE(co_await for_each_index(due.names.size(), limits::files_in_flight,
                                    [&](std::size_t i) { return look_up(&source_names[first_asked + i]); }));
  co_return source_names;
}

Async<> NameSync::look_up(SourceName* source_name) {
  const auto& directory = source_name->parent->source;
  // Clients' changes are recorded even if they failed, so the name may be one that cannot exist.
  const auto& name = source_name->name;
  if (name == "." || name == ".." || transfer_.source.is_reserved_directory(directory, name))
    co_return Result<>();
  const auto found = co_await transfer_.source.find(directory, name);
  if (found) source_name->entry = *found;
  const bool impossible = failed_with(found, Errc::name_too_long) || failed_with(found, Errc::invalid) ||
                          name.find_first_of(std::string_view("/\0", 2)) != std::string::npos;
  if (!found && !impossible) co_return fail(found.error());
  co_return Result<>();
}

Async<> NameSync::apply(SourceNames source_names) {
  std::vector<Node::Link> outdated;
  std::vector<const SourceName*> new_files;
  std::vector<const SourceName*> new_names;
  for (Yielder yielder; auto& seen : source_names) {
    if (yielder.is_due()) co_await Yielder::yield();
    bool is_new = false;
    if (seen.entry) {
      seen.node = tree_.find(seen.entry->handle);
      is_new = seen.node == nullptr;
      if (is_new) seen.node = &tree_.add(seen.entry->handle, seen.entry->attributes.type);
      if (std::exchange(seen.node->seems_gone, false) &&
          ++seen.node->times_listed_though_gone > limits::max_listings_of_missing_file) {
        co_return fail(
            Errc::not_supported,
            fmt::format("{}/{}: {} lists it, but does not find it under that name; rename it on the server",
                        tree_.path_of(*seen.parent), printable(seen.name), transfer_.source.name()));
      }
      CO_ENSURE(identify(*seen.node));
      verify_if_changed(*seen.node, seen.entry->attributes);
    }
    const auto present = seen.parent->children.find(seen.name);
    const auto* named = present == seen.parent->children.end() ? nullptr : present->second;
    if (named == seen.node) continue;
    if (named != nullptr) outdated.push_back({seen.parent, seen.name});
    if (seen.node != nullptr) (is_new ? new_files : new_names).push_back(&seen);
  }

  CO_ENSURE(co_await for_each_index(outdated.size(), transfer_.files_in_flight(), [&](std::size_t i) {
    return rename(outdated[i], {&tree_.trash, std::to_string(++trash_names_)});
  }));
  CO_ENSURE(co_await for_each_index(new_files.size(), transfer_.files_in_flight(),
                                    [&](std::size_t i) { return create(new_files[i]); }));
  for (const auto* seen : new_names) CO_ENSURE(co_await attach(seen));
  for (const auto* seen : new_files) {
    if (seen->node->copy.empty()) tree_.forget(*seen->node);
  }
  co_return Result<>();
}

// A change that the gate did not report was made directly on the source, and could be anywhere in the file.
void NameSync::verify_if_changed(Node& node, const Attributes& attributes) {
  if (!node.seen || node.stub || node.seen->ctime == attributes.ctime) return;
  const bool explained = node.touched_by_client || tree_.contents_due.contains(&node);
  auto& due = tree_.contents_due[&node];
  if (!explained && node.type == FileType::regular && node.links.size() == attributes.links)
    due.to_verify.add(whole_file);
}

Async<> NameSync::rename(Node::Link from, Node::Link to) {
  CO_ENSURE(transfer_.interrupted->check());
  const auto renamed =
      co_await transfer_.target.call(op::Rename{from.parent->copy, from.name, to.parent->copy, to.name});
  if (!renamed) co_return failure(renamed.error(), *from.parent, from.name);
  auto& node = *from.parent->children.at(from.name);
  tree_.unlink(*from.parent, from.name);
  tree_.link(node, *to.parent, to.name);
  co_return Result<>();
}

Async<> NameSync::create(const SourceName* source_name) {
  CO_ENSURE(transfer_.interrupted->check());
  auto& node = *source_name->node;
  const auto& parent = source_name->parent->copy;
  Result<Created> made;
  if (node.type == FileType::regular) {
    made = co_await transfer_.target.call(
        op::Create{.directory = parent, .name = source_name->name, .attributes = {.mode = 0600}});
  } else {
    op::Make request{.directory = parent,
                     .name = source_name->name,
                     .type = node.type,
                     .device = source_name->entry->attributes.device};
    request.attributes.mode = node.type == FileType::symlink ? 0777 : 0700;
    if (node.type == FileType::symlink) {
      const auto link = co_await transfer_.source.call(op::ReadLink{node.source});
      if (failed_with(link, Errc::stale) && tree_.is_copy(*source_name->parent)) {
        tree_.names_due[source_name->parent].add(source_name->name);
        co_return Result<>();
      }
      CO_ENSURE(link);
      request.link_target = link->target;
    }
    made = co_await transfer_.target.call(std::move(request));
  }
  if (!made) co_return failure(made.error(), *source_name->parent, source_name->name);
  node.copy = made->entry.handle;
  tree_.link(node, *source_name->parent, source_name->name);
  tree_.unsaved.insert(node.source);
  co_return Result<>();
}

Async<> NameSync::attach(const SourceName* source_name) {
  auto& node = *source_name->node;
  auto& parent = *source_name->parent;
  // Directories are read at different moments, so together they can show a loop that never was.
  const bool is_top = !node.links.empty() && node.links.front().parent == &tree_.staging;
  if (node.copy.empty() || is_top || (node.is_directory() && CopyTree::is_within(parent, node))) {
    tree_.names_due[&parent].add(source_name->name);
    tree_.recheck_links(parent);
    co_return Result<>();
  }
  const auto in_trash = std::ranges::find(node.links, &tree_.trash, &Node::Link::parent);
  if (in_trash != node.links.end()) co_return co_await rename(*in_trash, {&parent, source_name->name});
  // A file with one name has been renamed too. A second link would do, but not every target has them.
  if (node.is_directory() || source_name->entry->attributes.links == 1) {
    tree_.recheck_links(node);
    co_return co_await rename(node.links.front(), {&parent, source_name->name});
  }

  const auto linked = co_await transfer_.target.call(op::Link{node.copy, parent.copy, source_name->name});
  if (!linked) co_return failure(linked.error(), parent, source_name->name);
  tree_.link(node, parent, source_name->name);
  co_return Result<>();
}

Async<> NameSync::check_copy(const Node* directory) {
  CO_ENSURE(transfer_.interrupted->check());
  const auto items = co_await transfer_.target.list(directory->copy);
  if (!items) co_return transfer_.target_failed(items.error());
  std::set<std::string_view> listed;
  for (Yielder yielder; const auto& item : *items) {
    if (yielder.is_due()) co_await Yielder::yield();
    const auto child = directory->children.find(item.name);
    if (child != directory->children.end() && child->second->copy == item.entry->handle)
      listed.insert(item.name);
  }
  if (listed.size() == directory->children.size()) co_return Result<>();
  const auto& [name, child] = *std::ranges::find_if(
      directory->children, [&](const auto& named) { return !listed.contains(named.first); });
  const auto path = fmt::format("{}/{}", tree_.path_of(*directory), printable(name));
  const auto respelled =
      std::ranges::find(*items, child->copy, [](const auto& item) { return item.entry->handle; });
  if (respelled != items->end() && child->links.size() == 1) {
    co_return fail(Errc::not_supported,
                   fmt::format("{}: {} changes this name to {}; rename it or choose another backend", path,
                               transfer_.target.name(), printable(respelled->name)));
  }
  co_return fail(Errc::not_found,
                 fmt::format("{}: {} does not list its copy", path, transfer_.target.name()));
}

Async<> NameSync::empty_trash(bool all) {
  const auto waited = std::exchange(trash_names_at_last_emptying_, trash_names_);
  std::vector<std::string> names;
  for (const auto& [name, node] : tree_.trash.children) {
    if (all || tree_.names_due.empty() || std::stoull(name) <= waited) names.push_back(name);
  }
  CO_ENSURE(co_await for_each_index(names.size(), transfer_.files_in_flight(), [&](std::size_t i) {
    return remove_scratch(transfer_.target, tree_.trash.copy, names[i]);
  }));
  for (const auto& name : names) tree_.discard(tree_.trash, name);
  co_return Result<>();
}

tl::unexpected<Error> NameSync::failure(const Error& error, const Node& parent, std::string_view name) const {
  return fail(error, fmt::format("cannot make {}/{} on {}", tree_.path_of(parent), printable(name),
                                 transfer_.target.name()));
}

}  // namespace nas
