; The courier moves sheets and books. It hides its van, its routes, and how long they take.
(define (domain print-run)
  (:requirements :typing :fluents :durative-actions :timed-initial-literals :factored-privacy)

  (:types job place van - object
          dock customer - place)

  (:predicates
    ; All that the firms share: where each job's sheets and books are, and whether it is still due.
    (sheets-on ?j - job ?d - dock)
    (books-on ?j - job ?d - dock)
    (delivered ?j - job ?c - customer)
    (in-time ?j - job)
    (:private
      (parked ?v - van ?p - place) (road ?from ?to - place)
      (sheets-aboard ?j - job ?v - van) (books-aboard ?j - job ?v - van)))

  (:functions
    (total-cost) - number
    (:private
      (trip-time ?from ?to - place) - number))

  (:durative-action drive
    :parameters (?v - van ?from ?to - place)
    :duration (= ?duration (trip-time ?from ?to))
    :condition (and (at start (parked ?v ?from)) (at start (road ?from ?to)))
    :effect (and (at start (not (parked ?v ?from))) (at end (parked ?v ?to))
                 (at end (increase (total-cost) 12))))

  (:durative-action load-sheets
    :parameters (?v - van ?j - job ?d - dock)
    :duration (= ?duration 10)
    :condition (and (at start (sheets-on ?j ?d)) (over all (parked ?v ?d)))
    :effect (and (at start (not (sheets-on ?j ?d))) (at end (sheets-aboard ?j ?v))
                 (at end (increase (total-cost) 2))))

  (:durative-action unload-sheets
    :parameters (?v - van ?j - job ?d - dock)
    :duration (= ?duration 10)
    :condition (and (at start (sheets-aboard ?j ?v)) (over all (parked ?v ?d)))
    :effect (and (at start (not (sheets-aboard ?j ?v))) (at end (sheets-on ?j ?d))
                 (at end (increase (total-cost) 2))))

  (:durative-action load-books
    :parameters (?v - van ?j - job ?d - dock)
    :duration (= ?duration 10)
    :condition (and (at start (books-on ?j ?d)) (over all (parked ?v ?d)))
    :effect (and (at start (not (books-on ?j ?d))) (at end (books-aboard ?j ?v))
                 (at end (increase (total-cost) 2))))

  (:durative-action deliver
    :parameters (?v - van ?j - job ?c - customer)
    :duration (= ?duration 15)
    :condition (and (at start (books-aboard ?j ?v)) (over all (parked ?v ?c)) (at end (in-time ?j)))
    :effect (and (at start (not (books-aboard ?j ?v))) (at end (delivered ?j ?c))
                 (at end (increase (total-cost) 2)))))
