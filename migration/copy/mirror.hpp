#pragma once

#include "migration/copy/attribute_copy.hpp"
#include "migration/copy/handover.hpp"
#include "migration/copy/name_sync.hpp"
#include "nas_switch/base/pacer.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/home/forwarding_table.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/state/local_file_state.hpp"

namespace nas {

// The message for a move that is refused because a file has a hard link outside the tree.
std::string hard_link_leaves(std::string_view path);

// Keeps a copy of a tree, or of one file, on another backend up to date while clients use the source. It
// learns of their changes from the gate, and copies them in rounds. After an error it cannot be used again; a
// new Mirror resumes from what is on the target and in the forwarding table. Loop thread only.
class Mirror final : private Gate::Watcher {
 public:
  struct Dependencies {
    Catalog& catalog;
    ForwardingTable& table;
    LocationMap& locations;
    Gate& gate;
    LocalFileState& file_state;
    Handover& handover;
  };

  enum class Round : std::uint8_t {
    copy,    // Names and bytes only.
    verify,  // Also reads the bytes back, and sets the attributes.
    fenced,  // Like `verify`, but at full speed, and leaving nothing for later.
  };

  Mirror(const Dependencies& deps, Transfer& transfer, std::set<Identity> left_behind = {});

  // The copy is made as `name` in `staging`. Whatever an earlier attempt left there is kept and compared.
  Async<> open(Handle top, Handle staging, std::string name, Handle trash);

  // Runs one round: does all that was due when it began, and saves the forwarding entries durably. After any
  // round but `copy`, the work is on the target's server itself and not only in a spool.
  Async<> run(Round round);

  // Picks up changes that were made directly on the source. It lists every directory again, on both sides,
  // and compares the files that clients have changed.
  Async<> rescan();

  // Whether the copy is complete. Call it with the tree fenced and drained. Fails if a file has a hard link
  // outside the tree.
  Async<bool> is_complete();
  bool is_current() const { return tree_.is_current(); }

  bool covers(FileId file) const { return tree_.covers(file); }
  // Each call doubles the delay that the gate puts on clients' changes to the tree, up to a limit.
  void slow_writers();
  void release_writers() { write_delay_ = {}; }

  const Node& top() const { return *tree_.staging.children.begin()->second; }
  std::vector<const Node*> stubs();
  // The revision of the target's forwarding table after the last save.
  TableRevision target_table() const { return target_table_; }
  Task<TreeSize> size();

  // Frees the tree's memory in small steps, so that requests are not held up. Call it last.
  Task<> close();

  // Call it after the commit. Returns the path of a file that clients have written, and whose old copy
  // differs from the new one where they did not. Only a comparison can show that such a file was also written
  // directly on the source.
  Async<std::optional<std::string>> find_missed_write();

 private:
  void changed(const Change& change) override { tree_.record(change); }
  Duration delay(const FileSet& files, Bytes size) override;

  Async<> restore(Node* directory, std::vector<Node*>* subdirectories);
  Async<> drop_lost_entries();
  Task<std::vector<Node*>> files_changed_by_clients();
  Async<> update(Node* node, ContentsDue due, Round round);
  Async<> update_contents(Node* node, ContentsDue* due, Round round);
  Async<> flush(const Node* node);
  Async<> flush_directories(std::vector<Node*> updated);
  Forward entry_of(const Node& node) const;
  Async<> list_new_copies();
  Async<> save(std::size_t at_least = 1);

  Dependencies deps_;
  Transfer& transfer_;
  CopyTree tree_;
  NameSync names_;
  AttributeCopy attributes_;
  bool target_spools_ = false;
  TableRevision target_table_{};
  std::set<Handle> mismatched_link_counts_;
  Semaphore saving_{1};
  Duration write_delay_{};
  Pacer writers_;
  Gate::Watch watch_;
};

}  // namespace nas
