#pragma once

#include "nas_switch/backends/pool/directories.hpp"
#include "nas_switch/backends/pool/pool.hpp"
#include "nas_switch/backends/pool/upkeep.hpp"

namespace nas::pool {

// Answers clients' requests of a pool that is open. In tree_reads.cpp, tree_files.cpp and tree_names.cpp.
class Tree {
 public:
  Tree(const Executor& executor, Store& store, Upkeep& upkeep, const Settings& settings)
      : store_(store), upkeep_(upkeep), settings_(settings), stragglers_(executor) {}
  Task<> join() { return stragglers_.join(); }

#define NAS_DECLARE(Request) Answer<op::Request> answer(Caller caller, op::Request request);
  NAS_EACH_REQUEST(NAS_DECLARE)
#undef NAS_DECLARE

  Async<Found> find(Caller caller, std::string path);

 private:
  struct Gathering;

  Async<Ref> open(Handle handle);
  Async<Store::Held> hold(Handle handle, Turns::Want (*how)(ObjectId));
  Async<Entry> entry_of(Ref object);

  Async<Entry> look_at(ObjectId id, std::string path);
  Async<Entry> look_at_holder(Place place, ObjectId id);
  Async<std::optional<Store::Held>> find_directly(std::string path);
  Task<> gather_entry(std::shared_ptr<Gathering> gathering, std::size_t index, Place place, ObjectId id);
  Task<> gather_space(std::shared_ptr<Gathering> gathering, Member* member);
  Task<> await(std::shared_ptr<Gathering> gathering);

  Answer<op::Write> write(Caller caller, op::Write request, Member** used);
  Async<> check_before_commit(Caller caller, Ref object);
  Async<> check_before_write(Ref object, Bytes end);
  Async<WccData> change_attributes(Caller caller, Ref object, NewAttributes changes);
  Async<> save_attributes(Ref object, Card card);
  template <class Request>
  Answer<Request> change_data(Ref object, Request request);
  WccData shown(const Object& object, WccData of_data) const;
  WriteVerifier shown(const Object& object, WriteVerifier of_member) const;

  Async<Place> place_to_change(Caller caller, Handle directory, std::string name, Errc if_dots);
  Async<> make_room_for(Place place);
  Async<Created> make(Caller caller, Place place, op::Make request, std::optional<CreateVerifier> verifier);
  Async<WccData> remove(Caller caller, Handle directory, std::string name, bool is_directory);
  Async<WccData> remove_without_card(Place place, Result<Ref> known, Error damage);
  Async<> settle_names_in(Place place);
  Async<> check_not_below(Ref directory, ObjectId ancestor);

  Store& store_;
  Upkeep& upkeep_;
  const Settings& settings_;
  Directories directories_{store_};
  TaskGroup stragglers_;
};

}  // namespace nas::pool
