#pragma once

#include "migration/copy/attribute_copy.hpp"
#include "migration/copy/handover.hpp"
#include "migration/copy/name_sync.hpp"
#include "nas_switch/base/pacer.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/home/forwarding_table.hpp"
#include "nas_switch/home/gate.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/home/note_store.hpp"

namespace nas {

// Why a move is refused.
std::string hard_link_leaves(std::string_view path);

// Keeps a copy of a tree, or of one file, on another backend up to date while clients use the source.
// After an error it is of no more use, and a new Mirror takes the copy up where it is.
class Mirror final : private Gate::Watcher {
 public:
  struct Dependencies {
    Catalog& catalog;
    ForwardingTable& table;
    LocationMap& locations;
    Gate& gate;
    NoteStore& notes;
    Handover& handover;
  };

  enum class Round : std::uint8_t {
    copy,    // Names and bytes only.
    verify,  // Also reads the bytes back, and sets the attributes.
    fenced,  // The same, at full speed and leaving nothing for later.
  };

  Mirror(const Dependencies& deps, Transfer& transfer, std::set<Identity> left_behind = {});

  // The copy is made as `name` in `staging`. Whatever an earlier attempt left there is kept and compared.
  Async<> open(Handle top, Handle staging, std::string name, Handle attic);

  // Does all that was due when it began, and saves the forwarding entries. After any round but `copy`, the
  // target's server itself has what was done.
  Async<> run(Round round);

  // Carries changes made behind the switch's back: lists every directory again, on both sides, and compares
  // the files that clients have changed.
  Async<> look_again();

  // With the tree fenced and drained: whether the copy is complete. Fails if a hard link leaves the tree.
  Async<bool> is_complete();
  bool is_current() const { return tree_.is_current(); }

  bool covers(FileId file) const { return tree_.covers(file); }
  void slow_writers();
  void release_writers() { brake_ = {}; }

  const Node& top() const { return *tree_.staging.children.begin()->second; }
  std::vector<const Node*> stubs();
  TableRevision target_table() const { return target_table_; }  // After the last save.
  Task<TreeSize> size();

  // Frees its memory bit by bit. Call it last.
  Task<> close();

  // After the commit: a file that clients wrote, and whose old copy differs where they did not. Only a
  // comparison can tell that somebody else wrote to such a file too.
  Async<std::optional<std::string>> find_uncarried_write();

 private:
  void changed(const Change& change) override { tree_.record(change); }
  Duration delay(const FileSet& files, Bytes size) override;

  Async<> restore(Node* directory, std::vector<Node*>* subdirectories);
  Async<> drop_lost_entries();
  Task<std::vector<Node*>> busy_files();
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
  std::set<Handle> odd_link_counts_;
  Semaphore saving_{1};
  Duration brake_{};
  Pacer writers_;
  Gate::Watch watch_;
};

}  // namespace nas
