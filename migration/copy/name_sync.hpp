#pragma once

#include "migration/copy/copy_tree.hpp"
#include "migration/copy/transfer.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/location_map.hpp"

namespace nas {

// Gives the copy the source's directories and names. A file that was renamed on the source keeps its copy,
// which is renamed too. Loop thread only.
class NameSync {
 public:
  NameSync(Catalog& catalog, LocationMap& locations, Gate& gate, Transfer& transfer, CopyTree& tree,
           std::set<Identity> left_behind)
      : catalog_(catalog),
        locations_(locations),
        gate_(gate),
        transfer_(transfer),
        tree_(tree),
        left_behind_(std::move(left_behind)) {}

  Result<> identify(Node& node);

  // The source handles of the stubs found so far. Some may have gone since.
  const std::set<Handle>& stubs_seen() const { return stubs_seen_; }

  // Makes the top of the copy, unless it is there already.
  Async<> create_top(Entry top, std::string name);

  // Takes some directories from `due` and brings them up to date. Directories that it finds go into `due`.
  Async<> run_batch(CopyTree::Due<NamesDue>* due, bool fenced);

  // Fails unless the target lists each of the directory's files under the name that it was given.
  Async<> check_copy(const Node* directory);

  // Deletes the copies that have lost their name: at once if `all`, and otherwise after they have had one
  // round to get another.
  Async<> empty_trash(bool all);

 private:
  // One name in a source directory, and what it led to when it was read.
  struct SourceName {
    Node* parent;
    std::string name;
    std::optional<Entry> entry;  // Absent if the name is gone.
    Node* node = nullptr;
  };
  using SourceNames = std::vector<SourceName>;

  Async<> read_directory(Node* directory, NamesDue due, bool fenced, SourceNames* source_names);
  Async<SourceNames> read_names(Node* directory, NamesDue due, bool fenced);
  Async<> look_up(SourceName* source_name);
  Async<> apply(SourceNames source_names);
  void verify_if_changed(Node& node, const Attributes& attributes);
  Async<> rename(Node::Link from, Node::Link to);
  Async<> create(const SourceName* source_name);
  Async<> attach(const SourceName* source_name);
  tl::unexpected<Error> failure(const Error& error, const Node& parent, std::string_view name) const;

  Catalog& catalog_;
  LocationMap& locations_;
  Gate& gate_;
  Transfer& transfer_;
  CopyTree& tree_;
  std::set<Identity> left_behind_;
  std::set<Handle> stubs_seen_;
  std::uint64_t trash_names_ = 0;
  std::uint64_t trash_names_at_last_emptying_ = 0;
};

}  // namespace nas
