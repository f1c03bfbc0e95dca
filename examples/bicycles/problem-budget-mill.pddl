; What the budget mill knows. No other firm reads this file.
(define (problem sixty-bicycles)
  (:domain bicycles)

  (:objects
    steel-tubes alloy-tubes steel-frame alloy-frame road-wheels trail-wheels - goods
    tourer racer mountain-bike - bicycle
    budget-dock prime-dock spoke-dock rim-dock framer-dock assembler-dock - dock
    town-shop coast-shop - shop
    (:private
      budget-mill - tube-mill))

  (:init
    (= (total-cost) 0)
    (= (delivered tourer town-shop) 0) (= (delivered tourer coast-shop) 0)
    (= (delivered racer town-shop) 0) (= (delivered racer coast-shop) 0)
    (= (delivered mountain-bike town-shop) 0) (= (delivered mountain-bike coast-shop) 0)
    (= (crated budget-mill steel-tubes) 0) (= (crated budget-mill alloy-tubes) 0)
    ; Its dock takes just these goods.
    (= (on-dock steel-tubes budget-dock) 0)
    (= (on-dock alloy-tubes budget-dock) 0)

    (works-at budget-mill budget-dock)
    (sells budget-mill steel-tubes) (sells budget-mill alloy-tubes)
    ; Cheap, but only enough for thirty frames.
    (= (stock budget-mill steel-tubes) 10) (= (price steel-tubes) 3)
    (= (stock budget-mill alloy-tubes) 20) (= (price alloy-tubes) 5))

  ; The orders: each shop wants ten bicycles of each model.
  (:goal (and (>= (delivered tourer town-shop) 10) (>= (delivered tourer coast-shop) 10)
              (>= (delivered racer town-shop) 10) (>= (delivered racer coast-shop) 10)
              (>= (delivered mountain-bike town-shop) 10)
              (>= (delivered mountain-bike coast-shop) 10)))

  (:metric minimize (total-cost)))
