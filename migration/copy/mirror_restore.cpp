// How a Mirror starts, and resumes the copy that an earlier attempt left.

#include "migration/copy/guarded_removal.hpp"
#include "migration/copy/handover.hpp"
#include "migration/copy/mirror.hpp"
#include "nas_switch/base/task_group.hpp"
#include "nas_switch/base/yielder.hpp"
#include "nas_switch/fs/operations.hpp"

namespace nas {

Async<> Mirror::open(Handle top, Handle staging, std::string name, Handle trash) {
  const auto attributes = co_await transfer_.source.call(op::GetAttributes{top});
  if (!attributes) co_return fail(attributes.error(), name);
  tree_.staging.copy = staging;
  tree_.trash.copy = trash;
  CO_TRY(const auto saved, deps_.table.page(transfer_.id, {}));
  if (!saved.empty()) attributes_.expect_stale_attributes();
  const auto capabilities = co_await transfer_.target.call(op::GetCapabilities{transfer_.target.root()});
  if (!capabilities) co_return transfer_.target_failed(capabilities.error());
  target_spools_ = capabilities->spools;
  CO_ENSURE(co_await deps_.handover.discard_remote(transfer_.id, transfer_.target));

  for (std::vector<Node*> level{&tree_.staging}; !level.empty();) {
    std::vector<Node*> below;
    CO_ENSURE(co_await for_each_index(level.size(), limits::files_in_flight,
                                      [&](std::size_t i) { return restore(level[i], &below); }));
    level = std::move(below);
  }
  CO_ENSURE(co_await drop_lost_entries());

  co_return co_await names_.create_top({top, *attributes}, std::move(name));
}

// Keeps the copies whose forwarding entries were saved in time, and deletes the others, which have no bytes
// yet.
Async<> Mirror::restore(Node* directory, std::vector<Node*>* subdirectories) {
  CO_ENSURE(transfer_.interrupted->check());
  CO_TRY(const auto items, co_await transfer_.target.list(directory->copy));
  std::vector<std::string> unknown;
  for (Yielder yielder; const auto& item : items) {
    if (yielder.is_due()) co_await Yielder::yield();

    const auto& [copy, attributes] = *item.entry;
    CO_TRY(const auto entry, deps_.table.to(transfer_.id, transfer_.target.at(copy)));
    if (!entry) {
      unknown.push_back(item.name);
      continue;
    }
    auto* node = tree_.find(entry->origin.handle);
    if (node == nullptr) {
      node = &tree_.add(entry->origin.handle, attributes.type);
      node->copy = copy;
      node->copy_size = attributes.size;
      CO_ENSURE(names_.identify(*node));
      tree_.contents_due[node].uncommitted = true;
      if (node->is_directory()) subdirectories->push_back(node);
    }
    tree_.link(*node, *directory, item.name);
  }
  co_return co_await for_each_index(unknown.size(), limits::files_in_flight, [&](std::size_t i) {
    return remove_scratch(transfer_.target, directory->copy, unknown[i]);
  });
}

// An entry whose copy is gone would, once committed, lead a live file's handle nowhere.
Async<> Mirror::drop_lost_entries() {
  for (Location after;;) {
    CO_TRY(const auto entries, deps_.table.page(transfer_.id, after));
    if (entries.empty()) co_return Result<>();
    for (const auto& entry : entries) tree_.unsaved.insert(entry.origin.handle);
    after = entries.back().origin;
    co_await Yielder::yield();
  }
}

}  // namespace nas
