#pragma once

#include "nas_switch/catalog/etcd/messages.hpp"

namespace nas::etcd {

using Revision = CatalogStore::Revision;

// The keys that describe the catalog as a whole.
struct Head {
  Revision revision{};
  std::string writer;    // Names the call that made this revision.
  std::string importer;  // Names an import that has begun and not ended.
};

// Where the catalog lies in etcd.
class Layout {
 public:
  explicit Layout(std::string prefix) : prefix_(std::move(prefix)) {}

  std::string head() const { return prefix_ + "head/"; }
  std::string format() const { return head() + "format"; }
  std::string revision() const { return head() + "revision"; }
  std::string writer() const { return head() + "writer"; }
  std::string importer() const { return head() + "importer"; }
  std::string planner() const { return prefix_ + "planner"; }
  std::string records() const { return prefix_ + "records/"; }
  json::object all_keys() const { return keys_between(head(), prefix_ + "records0"); }

  // Fails if the keys are of another format.
  Result<Head> read_head(const json::array& keys) const;

  json::value is_at(Revision revision) const;
  Steps put_head(Revision revision, std::string_view writer) const;
  void add_writes(const CatalogStore::Writes& writes, Steps& operations) const;

 private:
  std::string prefix_;
};

// A random name for one write, by which it is recognised after a lost answer.
std::string new_writer();

}  // namespace nas::etcd
